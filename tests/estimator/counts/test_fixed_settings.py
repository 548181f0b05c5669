"""The estimators for counts, against density matrices."""

import itertools
import math

import numpy as np
import pytest
from qiskit.quantum_info import DensityMatrix

import ghz_qiskit as ghz
from tests.estimator.counts.states import (
    HUGE,
    TARGETS,
    chances,
    exact,
    noisy,
    sampler,
    strings,
    truth,
    vector,
)
from tests.truth import assert_covers

TRIALS = 200
# A 95% limit may fail this often by chance: four standard deviations above the mean.
MISSES = 0.05 * TRIALS + 4 * math.sqrt(0.05 * 0.95 * TRIALS)


def assert_calibrated(results, fidelity):
    """The mean is the truth, and the standard error is the scatter (known to 5%)."""
    values = np.array([result.fidelity for result in results])
    assert abs(values.mean() - fidelity) < 4 * values.std() / math.sqrt(TRIALS)
    claimed = math.sqrt(np.mean([result.std_error**2 for result in results]))
    assert 0.8 < claimed / values.std() < 1.25


@pytest.mark.parametrize("target", TARGETS, ids=str)
@pytest.mark.parametrize("family", ["strings", "grid", "scan", "closed scan"])
def test_complete_sets_give_the_exact_fidelity(target, family):
    width, state = target.num_qubits, noisy(target)
    settings = {
        "strings": strings(width) + strings(width, odd=True),
        "grid": [(k * math.pi + target.phase) / width for k in range(width)],
        "scan": [k * math.pi / (width + 1) for k in range(2 * width + 2)],
        "closed scan": list(np.linspace(-math.pi, math.pi, 4 * width + 3)),
    }[family]
    result = ghz.analyze(exact(state, target, settings), target=target)
    assert result.fidelity == pytest.approx(truth(state, target), abs=1e-9)
    assert result.std_error < 1e-6
    assert result.protocol is None
    assert not any("alias" in warning for warning in result.warnings)


def test_rounded_angles_count_as_the_complete_set():
    target = ghz.Target(4)
    state = noisy(target)
    data = exact(state, target, [k * math.pi / 4 for k in range(4)] + [0.3])
    data = {s if isinstance(s, str) else f"{s:.4f}": counts for s, counts in data.items()}
    result = ghz.analyze(data)
    assert result.fidelity == pytest.approx(truth(state, target), abs=1e-9)
    assert "all 4 angles" in result.method
    assert "the angle 0.3" in result.warnings[0]


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(
    "angles", [np.linspace(0, math.pi / 2, 9), [0.1, 0.5, 1.9], [0.0, math.pi / 2]], ids=len
)
def test_aliasing_angles_warn_and_still_cover(angles, seed):
    target = ghz.Target(4)
    state = noisy(target, seed=seed)
    result = ghz.analyze(exact(state, target, list(angles)))
    assert any("alias" in warning for warning in result.warnings)
    assert result.interval[0] <= truth(state, target) <= result.interval[1]
    assert result.interval[1] <= result.population + 1e-5


def test_a_product_state_cannot_pass_by_aliasing():
    target, state = ghz.Target(4), DensityMatrix.from_label("++++")
    for settings in ([0.0, math.pi], [0.0, 0.1, 0.2, -0.1], ["XXXX"]):
        assert ghz.analyze(exact(state, target, settings)).lower_bound <= truth(state, target)


def test_angles_at_one_point_of_the_oscillation_are_refused():
    target = ghz.Target(4)
    with pytest.raises(ghz.InputError, match="alias"):
        ghz.analyze(exact(noisy(target), target, [0.2 + k * math.pi / 4 for k in range(4)]))


@pytest.mark.parametrize("setting", ["XXX", "YXY", math.pi / 3])
def test_one_setting_gives_a_bound(setting):
    target = ghz.Target(3)
    state = noisy(target)
    result = ghz.analyze(exact(state, target, [setting]))
    population = state.probabilities()[[0, 7]].sum()
    parity = abs(chances(state, setting, target) @ [1, -1, -1, 1, -1, 1, 1, -1])
    assert (result.fidelity, result.std_error, result.coherence) == (None, None, None)
    assert result.lower_bound == pytest.approx(population + (parity - 1) / 2, abs=1e-5)
    assert result.interval[1] == pytest.approx(min(population, (1 + parity) / 2), abs=1e-5)
    assert result.interval[0] < truth(state, target) < result.interval[1]


def test_half_of_the_data_is_refused():
    with pytest.raises(ghz.InputError, match="population is not a fidelity"):
        ghz.analyze({"ZZZ": {"000": 5, "111": 5}, "ZXZ": {"010": 3}})
    with pytest.raises(ghz.InputError, match="no shot has Z"):
        ghz.analyze({"XXX": {"000": 5}, "XYY": {"001": 5}})
    with pytest.raises(ghz.InputError, match="odd number of Ys"):
        ghz.analyze({"Z": {"00": 5}, "XX": {"00": 5}, "YY": {"01": 5}}, phase=0.3)


def test_the_rest_of_a_tomography_set_is_counted():
    target = ghz.Target(3)
    state, every = noisy(target), map("".join, itertools.product("XYZ", repeat=3))
    result = ghz.analyze(sampler(state, target, dict.fromkeys(every, HUGE))())
    assert result.fidelity == pytest.approx(truth(state, target), abs=1e-9)
    assert "in 22 settings" in result.warnings[0]


@pytest.mark.parametrize(
    ("noise", "settings", "shots"),
    [
        (0.3, strings(3), [300, 20, 1000, 60]),
        (0.3, [k * math.pi / 7 for k in range(7)], [30, 400, 90, 30, 200, 1000, 50]),
        (0.02, [k * math.pi / 7 for k in range(7)], [30] * 7),
    ],
)
def test_complete_sets_cover(noise, settings, shots):
    target, rng = ghz.Target(3), np.random.default_rng(1)
    state = noisy(target, noise)
    measure = sampler(state, target, {"ZZZ": 400} | dict(zip(settings, shots, strict=True)))
    results = [ghz.analyze(measure(rng)) for _ in range(TRIALS)]
    assert_covers(results, truth(state, target))
    assert_calibrated(results, truth(state, target))


@pytest.mark.parametrize(("other", "sign"), [("001", "minus"), ("000", "minus"), ("011", "plus")])
def test_a_bound_covers_states_that_reach_it(other, sign):
    target, rng = ghz.Target(3), np.random.default_rng(3)
    parts = (DensityMatrix(vector(t)) for t in (target, ghz.Target(other, sign)))
    state = next(parts) * 0.8 + next(parts) * 0.2
    measure = sampler(state, target, {"ZZZ": 200, "XXX": 200})
    assert_covers([ghz.analyze(measure(rng)) for _ in range(TRIALS)], 0.8)


@pytest.mark.parametrize("family", ["strings", "sample", "scan"])
def test_the_fitted_phase_covers(family):
    width, rng = 5 if family == "sample" else 3, np.random.default_rng(4)
    target = ghz.Target(width)
    state = noisy(ghz.Target(width, phase=0.9), 0.4)
    phase = float(np.angle(state.data[-1, 0]))
    both = strings(width), strings(width, odd=True)
    settings = [k * math.pi / 5 for k in range(5)] if family == "scan" else both[0] + both[1]
    measure = sampler(state, target, dict.fromkeys(["Z" * width, *settings], 1000))
    results = []
    for _ in range(TRIALS):
        if family == "sample":
            settings = [s for part in both for s in rng.choice(part, 6, replace=False)]
        data = measure(rng, ["Z" * width, *settings])
        results.append(ghz.analyze(data, fit_phase=True, random_settings=family == "sample"))
    assert_covers([r.at_phase for r in results], truth(state, ghz.Target(width, phase=phase)))
    assert sum(abs(r.phase - phase) > 1.96 * r.phase_error for r in results) <= MISSES


@pytest.mark.parametrize(
    "settings", [strings(3) + strings(3, True), [k * 0.2 * math.pi for k in range(5)]]
)
def test_the_phase_is_fitted_on_counts_too_large_to_deal_out(settings):
    target = ghz.Target("010", "minus", 0.2)
    state = noisy(ghz.Target("010", "minus", 1.1))
    phase = float(np.angle(-state.data[0b101, 0b010]))
    result = ghz.analyze(exact(state, target, settings), target=target, fit_phase=True)
    assert result.phase == pytest.approx(phase, abs=1e-8)
    best = truth(state, ghz.Target("010", "minus", phase))
    assert result.at_phase.fidelity == pytest.approx(best, abs=1e-6)


@pytest.mark.parametrize("settings", [strings(3), [0.0, math.pi / 3, 2 * math.pi / 3]])
def test_a_phase_needs_both_quadratures(settings):
    target = ghz.Target(3)
    with pytest.raises(ghz.InputError, match="Leave out --fit-phase"):
        ghz.analyze(exact(noisy(target), target, settings), fit_phase=True)


@pytest.mark.parametrize(
    ("actual", "given", "flip", "advice"),
    [
        (ghz.Target(4, "minus"), "0000", False, "with --sign minus the"),
        (ghz.Target("0110"), "0000", False, "with --target 0110 the"),
        (ghz.Target("0010", "minus"), "0000", False, "with --target 0010 and --sign minus the"),
        (ghz.Target("0001"), "0001", True, "with --reverse-bits the"),
        (ghz.Target("0001"), "0001", False, None),
    ],
)
def test_a_far_better_fit_is_named_but_not_taken(actual, given, flip, advice):
    state = noisy(actual, 0.1)
    data = sampler(state, actual, dict.fromkeys(["ZZZZ", *strings(4)], 500))(
        np.random.default_rng(5)
    )
    data = {s: {f"{k:04b}"[:: -1 if flip else 1]: n for k, n in c.items()} for s, c in data.items()}
    result = ghz.analyze(data, target=given)
    assert result.entangled == (advice is None)
    assert [advice in warning for warning in result.warnings] == [True] * (advice is not None)
    mended = ghz.analyze(data, target=actual, reverse_bits=flip)
    assert abs(mended.fidelity - truth(state, actual)) < 4 * mended.std_error


def test_an_unused_register_is_suspected():
    target = ghz.Target(2)
    data = exact(noisy(target, 0.05), target, [k * math.pi / 4 for k in range(4)])
    data["Z"] = data.pop("ZZ")
    data = {s: {f"{k:02b} 00": n for k, n in counts.items()} for s, counts in data.items()}
    assert "2 of the 4 bits" in ghz.analyze(data).warnings[0]


def test_shifted_labels_are_suspected():
    target = ghz.Target(3)
    data = exact(noisy(target, 0.05), target, strings(3))
    labels = list(data)
    result = ghz.analyze(dict(zip(labels[1:] + labels[:1], data.values(), strict=True)))
    assert not result.entangled
    assert "labels look wrong" in result.warnings[0]


def test_a_protocol_is_believed_only_where_its_draw_is_plausible():
    target, rng = ghz.Target(3), np.random.default_rng(6)
    state = noisy(target)

    def analyze(z_shots, *others):
        shots = {"ZZZ": z_shots} | dict(zip(strings(3), others, strict=False))
        data = sampler(state, target, shots)(rng)
        return ghz.analyze(data, protocol="ruan"), data

    result, data = analyze(1000, 490, 510, 520, 480)
    errors = 1000 - data["ZZZ"][0] - data["ZZZ"][7]
    for setting in strings(3):
        errors += sum(n for k, n in data[setting].items() if k.bit_count() % 2 != ("Y" in setting))
    assert (result.protocol, result.fidelity) == ("ruan", pytest.approx(1 - 1.5 * errors / 3000))
    for shots, doubt in [((600,) * 5, "Z share is 20.0%"), ((1000, 2000), "more often")]:
        result, data = analyze(*shots)
        assert result.protocol is None
        assert result.interval == ghz.analyze(data).interval
        assert doubt in result.warnings[-1]


def test_z_alone_is_refused_with_the_population_and_what_is_missing():
    with pytest.raises(ghz.InputError, match=r"0\.9000 \+- 0\.0300(.|\n)*XXX(.|\n)*k\*pi/3"):
        ghz.analyze({"ZZZ": {"000": 50, "111": 40, "010": 10}})


def test_a_coherence_above_the_population_cannot_lift_the_limits():
    counts = {"ZZ": {"11": 4500, "01": 5500}, "XX": {"00": 1000}, "YY": {"01": 1000}}
    result = ghz.analyze(counts)
    assert result.fidelity == pytest.approx(0.725)
    assert result.interval[0] < result.lower_bound < 0.45 < result.interval[1] < 0.47
    assert "above the population" in result.warnings[-1]


def test_a_dephased_pair_gives_one_half_at_its_fitted_phase():
    """One fixed way to deal the shots into halves would be biased by several standard errors."""
    rng, values = np.random.default_rng(7), []
    for _ in range(400):
        even = dict(zip(["XX", "XY", "YX", "YY"], rng.binomial(200, 0.5, 4).tolist(), strict=True))
        counts = {"ZZ": {"00": 200}} | {s: {"00": n, "01": 200 - n} for s, n in even.items()}
        values.append(ghz.analyze(counts, fit_phase=True).at_phase.fidelity)
    assert abs(np.mean(values) - 0.5) < 4 * np.std(values) / math.sqrt(len(values))
    assert ghz.analyze(counts, fit_phase=True).at_phase.fidelity == values[-1]


def test_outside_counts_state_what_they_assume_of_the_readout_and_are_kept():
    target = ghz.Target("001")
    data = exact(noisy(target), target, strings(3))
    backwards = {s: {f"{k:03b}"[::-1]: n for k, n in c.items()} for s, c in data.items()}
    result = ghz.analyze(backwards, target=target, reverse_bits=True)
    assert "asymmetric readout" in " ".join(result.assumptions)
    in_z = result._counts[result._counts.x[:, 0] == 0]
    assert dict(zip(in_z.bits[:, 0].tolist(), in_z.shots, strict=True)) == data["ZZZ"]


@pytest.mark.parametrize(
    ("width", "written", "given", "hint"),
    [
        (5, "pi", "rad", "pi"),
        (2, "pi", "rad", "pi"),
        (6, "rad", "pi", "rad"),
        (4, "rad", "rad", None),
    ],
)
def test_a_unit_that_fits_far_better_is_named(width, written, given, hint):
    target = ghz.Target(width)
    state, angles = noisy(target, 0.2), [k * math.pi / width for k in range(width)]
    data = sampler(state, target, dict.fromkeys(["Z" * width, *angles], 500))(
        np.random.default_rng(8)
    )
    unit = math.pi if written == "pi" else 1.0
    data = {s if isinstance(s, str) else s / unit: counts for s, counts in data.items()}
    named = [w for w in ghz.analyze(data, angle_unit=given).warnings if "--angle-unit" in w]
    assert [f"--angle-unit {hint}." in warning for warning in named] == [True] * bool(hint)
