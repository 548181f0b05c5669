"""Expectation values and parities that come with errors or with shots."""

import math
from pathlib import Path

import numpy as np
import pytest

import ghz_qiskit as ghz
from tests.estimator.counts.states import TARGETS, mean, noisy, sampler, strings, truth, z_parities
from tests.truth import assert_covers

SCAN = [k * math.pi / 7 for k in range(7)]


def analyze(target, rows, errors=math.nan, shots=math.nan, **options):
    """`rows` are pairs of a setting and its value."""
    numbers = np.broadcast_arrays([value for _, value in rows], errors, shots)
    lines = ["setting,value,error,shots"] + [
        ",".join([str(setting), *("" if math.isnan(n) else f"{n:.17g}" for n in row)])
        for (setting, _), *row in zip(rows, *numbers, strict=True)
    ]
    Path("values.csv").write_text("\n".join(lines))
    return ghz.analyze("values.csv", target=target, **options)


def means(state, target, settings):
    return [(setting, mean(state, setting, target)) for setting in settings]


@pytest.mark.parametrize("target", TARGETS, ids=str)
def test_every_stabilizers_value_gives_the_fidelity(target):
    width, state = target.num_qubits, noisy(target)
    settings = ["I" * width, *z_parities(width), *strings(width), *strings(width, odd=True)]
    result = analyze(target, means(state, target, settings), 0.01)
    assert result.fidelity == pytest.approx(truth(state, target))
    assert result.std_error == pytest.approx(0.01 * math.sqrt(2**width - 1) / 2**width)
    assert "yours to vouch for" in " ".join(result.assumptions)
    assert "values with their errors" in str(result)


def test_values_with_shots_give_what_their_counts_give():
    target, rng = ghz.Target("011"), np.random.default_rng(1)
    counts = sampler(noisy(target), target, dict.fromkeys(["ZZZ", *SCAN], 500))(rng)
    rows = [(a, sum(n * (-1) ** k.bit_count() for k, n in counts[a].items()) / 500) for a in SCAN]
    counted = ghz.analyze(counts, target=target)
    error = math.sqrt(counted.population * (1 - counted.population) / 500)
    result = analyze(target, rows, shots=500, population=counted.population, population_error=error)
    assert (result.fidelity, result.std_error) == pytest.approx(
        (counted.fidelity, counted.std_error)
    )
    assert result.shots == 3500


def test_a_repeated_setting_is_pooled():
    rows = [("ZZ", 0.9), ("YY", -0.8), ("XX", 0.9), ("XX", 0.7)]
    assert analyze(ghz.Target(2), rows, shots=[100, 100, 300, 100]).coherence == pytest.approx(
        0.825
    )
    assert analyze(ghz.Target(2), rows, 0.04).std_error == pytest.approx(0.01 * math.sqrt(2.5))


def test_perfect_values_keep_the_error_bar_of_their_shots():
    result = analyze(ghz.Target(2), [("ZZ", 1), ("XX", 1), ("YY", -1)], 0.0, 20)
    assert result.fidelity == 1
    assert result.lower_bound < 0.95


def test_errors_near_a_parity_of_one_get_the_limits_of_the_shots_that_they_imply():
    rows, error = [("ZZ", 0.96), ("XX", 0.96), ("YY", -0.96)], math.sqrt((1 - 0.96**2) / 100)
    stated, counted = analyze(ghz.Target(2), rows, error), analyze(ghz.Target(2), rows, shots=100)
    assert stated.interval[0] == pytest.approx(counted.interval[0])
    assert stated.interval[0] < stated.fidelity - 2.5 * stated.std_error


def test_the_limits_cover_when_the_parities_of_zs_share_their_shots():
    """One wrong pattern moves half of them together."""
    target, rng, results = ghz.Target(5), np.random.default_rng(2), []
    for _ in range(150):
        value = 1 - 2 * rng.binomial(1000, 0.2) / 1000
        rows = [(s, value if s[0] == "Z" else 1.0) for s in z_parities(5)]
        rows += [(s, (1j ** s.count("Y")).real * 0.4) for s in strings(5)]
        errors = [math.sqrt((1 - v**2) / 1000) * ("Z" in s) for s, v in rows]
        results.append(analyze(target, rows, errors))
    assert_covers(results, 0.6)


def test_noise_cannot_raise_the_values_at_their_fitted_phase():
    rng, options = np.random.default_rng(3), {"population": 1.0, "population_error": 0.0}
    draws = (list(zip(SCAN, rng.normal(0, 0.1, 7), strict=True)) for _ in range(200))
    fits = [analyze(ghz.Target(3), rows, 0.1, fit_phase=True, **options).at_phase for rows in draws]
    values = [fit.fidelity for fit in fits]
    assert abs(np.mean(values) - 0.5) < 4 * np.std(values) / math.sqrt(len(values))
    assert_covers(fits, 0.5)


def test_a_value_of_z_on_every_qubit_is_no_population():
    target = ghz.Target(4)
    result = analyze(target, means(noisy(target), target, ["ZZZZ", *strings(4)]), 0.01)
    assert (result.fidelity, result.population) == (None, None)
    assert "ZZZZ" in result.warnings[0]


@pytest.mark.parametrize(
    ("actual", "advice"),
    [(ghz.Target(3, "minus"), "--sign minus"), (ghz.Target("001"), "--target")],
)
def test_values_of_another_target_are_warned_of(actual, advice):
    rows = means(noisy(actual), actual, z_parities(3) + strings(3))
    assert advice in analyze(ghz.Target(3), rows, 0.01).warnings[0]


@pytest.mark.parametrize(
    ("value", "options", "message"),
    [
        (0.9, {}, "no error and no number of shots"),
        (90.0, {"errors": 1.0}, "from -1 to 1"),
        (1.01, {"shots": 100}, "from -1 to 1"),
        (0.9, {"errors": 0.1, "population": 0.9}, "go together"),
    ],
)
def test_what_can_have_no_error_bar_is_refused(value, options, message):
    with pytest.raises(ghz.InputError, match=message):
        analyze(ghz.Target(2), [("XX", value), ("YY", -value)], **options)


def test_a_stated_population_must_not_compete_with_z_shots():
    with pytest.raises(ghz.InputError, match="Leave out --population"):
        ghz.analyze({"ZZ": {"00": 9}, "XX": {"00": 9}}, population=0.9, population_error=0.1)
