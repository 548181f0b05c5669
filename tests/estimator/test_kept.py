import itertools
from dataclasses import replace
from fractions import Fraction
from functools import cache, reduce

import numpy as np
import pytest
from scipy import stats

from ghz_qiskit import InputError, Target
from ghz_qiskit.estimator.intervals import unmeasured
from ghz_qiskit.estimator.intervals.unmeasured import Sample
from ghz_qiskit.estimator.kept import with_kept, worst_variance
from ghz_qiskit.estimator.records import Tally, analyze_tally
from ghz_qiskit.protocol import scoring, words


def estimate(errors, shots, protocol="ruan"):
    share = {"ruan": 1 / 3, "dfe": 1 / 2, "guhne": 1 / 4}[protocol]
    tally = Tally(0, 0, shots, errors)
    return analyze_tally(tally, protocol, share, target=Target(3), confidence=0.95)


def kept(errors, shots, total, **options):
    return with_kept(estimate(errors, shots), errors, shots, total, **options).kept


def worst_misses(sample, tail):
    """The largest chance, over every number of bad copies, that each of the two limits fails."""
    counts = np.arange(sample.drawn + 1)
    errors = stats.binom.pmf(counts, counts[:, None], float(sample.detection))
    # Counts of errors that are all but impossible are taken to fail, which saves time.
    possible = counts[errors.max(axis=0) > 1e-5]
    most, fewest = np.full(len(counts), -1), np.full(len(counts), sample.total + 1)
    most[possible] = [sample.most_bad(int(count), tail) for count in possible]
    fewest[possible] = [sample.fewest_bad(int(count), tail) for count in possible]
    left = np.arange(sample.kept + 1)
    bad = counts[:, None] + left
    # Hypergeometric chances, as a ratio of binomial ones.
    logs = stats.binom.logpmf(counts, sample.drawn, 0.5)[:, None]
    logs = logs + stats.binom.logpmf(left, sample.kept, 0.5)
    chances = np.exp(logs - stats.binom.logpmf(np.arange(sample.total + 1), sample.total, 0.5)[bad])
    assert np.bincount(bad.ravel(), chances.ravel()) == pytest.approx(1)
    return [
        np.bincount(bad.ravel(), (chances * (errors @ fails)).ravel()).max()
        for fails in (left > most[:, None], left < fewest[:, None])
    ]


@pytest.fixture
def _tabulated(monkeypatch):
    """Compute each binomial chance once, not for each of thousands of limits."""
    at_most, counts = unmeasured._at_most, np.arange(1801)

    @cache
    def table(chance, size):
        return at_most(np.arange(-1, size)[:, None], counts[:size], chance)

    def look_up(hits, trials, chance):
        size = 256 if np.max(trials) < 256 else len(counts)
        return table(chance, size)[np.maximum(np.minimum(hits, trials), -1) + 1, trials]

    monkeypatch.setattr(unmeasured, "_at_most", look_up)


@pytest.mark.parametrize(
    ("total", "shots", "tail"),
    [(60, 30, 0.05), (60, 30, 0.025), (2000, 200, 0.025), (2000, 1000, 0.05), (2000, 1800, 0.025)],
)
@pytest.mark.usefixtures("_tabulated")
def test_both_limits_cover_for_every_number_of_bad_copies(total, shots, tail):
    for miss in worst_misses(Sample(total, shots, Fraction(2, 3)), tail):
        assert 0.7 * tail < miss <= tail


@pytest.mark.parametrize(("total", "shots"), [(2, 1), (9, 8), (9, 1), (50, 20)])
@pytest.mark.parametrize("tail", [0.5, 0.05, 1e-4])
def test_coverage_with_few_copies_and_the_dfe_protocol(total, shots, tail):
    assert max(worst_misses(Sample(total, shots, Fraction(1, 2)), tail)) <= tail


def test_coarsening_only_widens(monkeypatch):
    sample, errors = Sample(900, 500, Fraction(2, 3)), range(0, 400, 19)

    def limits():
        return np.array([(-sample.fewest_bad(e, 0.05), sample.most_bad(e, 0.05)) for e in errors])

    fine = limits()
    monkeypatch.setattr(unmeasured, "_MAX_BINS", 20)
    monkeypatch.setattr(unmeasured, "_MAX_TERMS", 200)
    coarse = limits()
    assert np.all(coarse >= fine)
    assert np.any(coarse > fine)


def test_margin_in_the_papers_setting():
    result = kept(133, 1000, 2000)
    assert result.fidelity == pytest.approx(0.8005)
    assert result.fidelity - result.lower_bound <= 0.040
    assert result.interval[0] < result.lower_bound < result.fidelity < result.interval[1]


@pytest.mark.parametrize(("shots", "total"), [(10**6, 10**7), (30_000, 10**12)])
def test_large_samples_approach_the_normal_limits(shots, total):
    result = kept(round(shots * 0.2 * 2 / 3), shots, total)
    error = np.sqrt(2.6 * 0.2 / (2 * shots) + 0.16 / (total - shots))
    assert result.std_error == pytest.approx(error, rel=1e-3)
    assert 1.645 < (0.8 - result.lower_bound) / error < 1.75
    assert 1.93 < (result.interval[1] - 0.8) / error < 2.05


def test_lost_copies_may_have_had_any_outcome():
    result = with_kept(estimate(40, 480), 40, 480, 1000, lost=20)
    for hidden in range(21):
        complete = kept(40 + hidden, 500, 1000)
        assert result.kept.lower_bound <= complete.lower_bound
        assert result.kept.interval[1] >= complete.interval[1]
    assert "500 kept copies" in result.assumptions[-1]
    assert "20 of the drawn copies" in result.warnings[-1]


@pytest.mark.parametrize(("total", "shots"), [(60, 30), (60, 55), (41, 40)])
def test_limits_cover_the_mean_fidelity_of_copies_that_are_neither_good_nor_bad(total, shots):
    counts = np.arange(shots + 1)
    limits = [kept(int(errors), shots, total) for errors in counts]
    bounds, highs = np.array([(limit.lower_bound, limit.interval[1]) for limit in limits]).T
    drawn = stats.hypergeom.pmf(counts, total, np.arange(total + 1)[:, None], shots)
    worse_share = (np.arange(total + 1)[:, None] - counts)[..., None] / (total - shots)
    for better, worse in itertools.product((1, 0.999, 0.95, 0.7), (0, 0.001, 0.125, 0.5)):
        first, second = (
            stats.binom.pmf(counts, counts[:, None], (1 - f) / 1.5) for f in (worse, better)
        )
        errors = np.array([np.convolve(first[n], second[shots - n])[: shots + 1] for n in counts])
        truth = better - worse_share * (better - worse)
        for fails, tail in ((truth < bounds - 1e-12, 0.05), (truth > highs + 1e-12, 0.025)):
            assert np.einsum("Bb,be,Bbe->B", drawn, errors, fails).max() <= tail


def test_dfe_errors_cost_two():
    result = with_kept(estimate(100, 1000, "dfe"), 100, 1000, 2000).kept
    assert result.fidelity == pytest.approx(0.8)
    assert result.std_error**2 == pytest.approx((1 - 0.64) / 1000 + 0.16 / 1000, rel=1e-3)


def test_refusals():
    with pytest.raises(InputError, match="none is kept"):
        kept(1, 90, 100, lost=10)
    with pytest.raises(InputError, match="ruan or dfe"):
        with_kept(estimate(1, 90, "guhne"), 1, 90, 200)
    with pytest.raises(InputError, match="no checks"):
        with_kept(replace(estimate(1, 90), acceptance=0.9), 1, 90, 200)


def shots_on_a_pair(target):
    """Each setting and outcome: its chance, the bra it projects on, and whether it is an error."""
    bras = {"Z": np.eye(2), "X": [[1, 1], [1, -1]], "Y": [[1, -1j], [1, 1j]]}
    for letter, bits in itertools.product("ZXY", range(4)):
        basis = np.array(bras[letter]) / (1 if letter == "Z" else np.sqrt(2))
        row, mask = (words.from_string(f"{n:02b}") for n in (bits, 3 * (letter == "Y")))
        error = scoring.xy_errors(target, mask, row)
        if letter == "Z":
            error = scoring.z_errors(target, row)
        yield 1 / 3, np.kron(basis, basis)[bits], int(error[0])


@pytest.mark.parametrize("kind", ["random", "one bad copy in superposition"])
def test_copies_entangled_with_each_other(kind):
    total, shots, target = 4, 2, Target("01", "minus")
    good, bad = np.array([0, 1, -1, 0]) / np.sqrt(2), np.array([1, 0, 0, 0])
    lists = [[bad if n == place else good for n in range(total)] for place in range(total)]
    vectors = sum(reduce(np.kron, copies) for copies in lists)[:, None]
    if kind == "random":
        vectors = vectors + 0.1 * np.random.default_rng(1).normal(size=(256, 3, 2)) @ [1, 1j]
    state = vectors @ vectors.conj().T
    state = (state / np.trace(state)).reshape([4] * 2 * total)
    on_target = np.outer(good, good)
    mean_of_two = (np.kron(on_target, np.eye(4)) + np.kron(np.eye(4), on_target)) / 2
    estimates = [kept(errors, shots, total).fidelity for errors in range(shots + 1)]

    rows = []
    for order in itertools.permutations(range(total)):
        matrix = state.transpose([*order, *(total + n for n in order)]).reshape([16] * 4)
        for first, second in itertools.product(list(shots_on_a_pair(target)), repeat=2):
            bra = np.kron(first[1], second[1])
            rest = np.einsum("a,aibj,b->ij", bra, matrix, bra.conj())
            if (chance := np.trace(rest).real) > 1e-14:
                truth = np.trace(mean_of_two @ rest).real / chance
                weight = chance * first[0] * second[0] / 24
                rows.append((weight, truth, estimates[first[2] + second[2]] - truth))
    weights, truths, misses = np.array(rows).T
    assert weights.sum() == pytest.approx(1)
    assert np.ptp(truths) > 0.1  # Measuring does steer the kept copies.
    assert weights @ misses == pytest.approx(0, abs=1e-12)
    assert weights @ misses**2 <= worst_variance(weights @ truths, shots, 2, total, 2 / 3)


def test_the_worst_case_is_reached_by_good_and_bad_copies():
    drawn_bad, errors = np.arange(11)[:, None], np.arange(11)
    chances = stats.hypergeom.pmf(drawn_bad, 25, 5, 10) * stats.binom.pmf(errors, drawn_bad, 2 / 3)
    squared = np.sum(chances * (1.5 * errors / 10 - (5 - drawn_bad) / 15) ** 2)
    assert worst_variance(0.8, 10, 15, 25, 2 / 3) == pytest.approx(squared)
