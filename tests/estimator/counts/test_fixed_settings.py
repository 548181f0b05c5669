"""The estimators for counts, against density matrices."""

import functools
import itertools
import math

import numpy as np
import pytest
from qiskit.quantum_info import DensityMatrix, Statevector, random_density_matrix, state_fidelity

import ghz_qiskit as ghz

HUGE = 10**12
TRIALS = 400
# A 95% limit may fail this often by chance: four standard deviations above the mean.
MISSES = 0.05 * TRIALS + 4 * math.sqrt(0.05 * 0.95 * TRIALS)


def vector(target):
    amplitudes = np.zeros(2**target.num_qubits, complex)
    amplitudes[int(target.bits, 2)] = 1
    amplitudes[-1 - int(target.bits, 2)] = target.sign * np.exp(1j * target.phase)
    return Statevector(amplitudes / math.sqrt(2))


def noisy(target, noise=0.3, seed=1):
    """Noise of rank one has large coherences outside the target's own."""
    other = random_density_matrix(2**target.num_qubits, rank=1, seed=seed)
    return DensityMatrix(vector(target)) * (1 - noise) + other * noise


def truth(state, target):
    return state_fidelity(state, vector(target))


def chances(state, setting, target):
    if isinstance(setting, str):
        angles = [{"X": 0, "Y": math.pi / 2, "Z": None}[letter] for letter in setting]
    else:
        angles = [-setting if bit == "1" else setting for bit in target.bits]
    bases = [
        np.eye(2)
        if angle is None
        else np.array([[1, np.exp(-1j * angle)], [1, -np.exp(-1j * angle)]]) / math.sqrt(2)
        for angle in angles
    ]
    found = state.evolve(functools.reduce(np.kron, bases)).probabilities()
    return found / found.sum()


def sampler(state, target, shots):
    """A function that measures `shots` = {setting: number}; without a generator, the means."""
    table = {setting: chances(state, setting, target) for setting in shots}

    def measure(rng=None, settings=shots):
        return {
            s: dict(
                enumerate(
                    rng.multinomial(shots[s], table[s]) if rng else np.rint(shots[s] * table[s])
                )
            )
            for s in settings
        }

    return measure


def exact(state, target, settings):
    """Counts without shot noise, and with unequal shots."""
    shots = {s: HUGE * (1 + i % 7) for i, s in enumerate(["Z" * target.num_qubits, *settings])}
    return sampler(state, target, shots)()


def strings(width, odd=False):
    every = map("".join, itertools.product("XY", repeat=width))
    return [string for string in every if string.count("Y") % 2 == odd]


def assert_covers(results, fidelity):
    assert len(results) == TRIALS
    assert sum(not r.interval[0] <= fidelity <= r.interval[1] for r in results) <= MISSES
    assert sum(r.lower_bound > fidelity for r in results) <= MISSES


def assert_calibrated(results, fidelity, widest=1.2):
    """The mean is the truth, and the standard error is the scatter (known to 3.5%)."""
    values = np.array([result.fidelity for result in results])
    assert abs(values.mean() - fidelity) < 4 * values.std() / math.sqrt(TRIALS)
    claimed = math.sqrt(np.mean([result.std_error**2 for result in results]))
    assert 0.86 < claimed / values.std() < widest


TARGETS = [
    ghz.Target(2),
    ghz.Target("011", "minus"),
    ghz.Target("1010", phase=0.7),
    ghz.Target("00110", "minus", -2.0),
]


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
        (0.3, [0.0, math.pi / 3, 2 * math.pi / 3], [50, 500, 100]),
        (0.3, [k * math.pi / 7 for k in range(7)], [30, 400, 90, 30, 200, 1000, 50]),
        (0.02, [k * math.pi / 7 for k in range(7)], [30] * 7),
        (0.02, strings(3), [30] * 4),
    ],
)
def test_complete_sets_cover(noise, settings, shots):
    target, rng = ghz.Target(3), np.random.default_rng(1)
    state = noisy(target, noise)
    measure = sampler(state, target, {"ZZZ": 400} | dict(zip(settings, shots, strict=True)))
    results = [ghz.analyze(measure(rng)) for _ in range(TRIALS)]
    assert_covers(results, truth(state, target))
    assert_calibrated(results, truth(state, target))


def test_a_sample_of_settings_covers_the_variance_between_them():
    target, rng = ghz.Target(5), np.random.default_rng(2)
    state = DensityMatrix(vector(target)) * 0.6 + DensityMatrix(vector(ghz.Target("00110"))) * 0.4
    measure = sampler(state, target, dict.fromkeys(["ZZZZZ", *strings(5)], 10_000))
    draws = (["ZZZZZ", *rng.choice(strings(5), 4, replace=False)] for _ in range(TRIALS))
    results = [ghz.analyze(measure(rng, settings)) for settings in draws]
    assert_covers(results, 0.6)
    # Drawing 4 of 16 without replacement scatters less than is claimed, by sqrt(3/4).
    assert_calibrated(results, 0.6, widest=1.2 / math.sqrt(0.75))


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
        results.append(ghz.analyze(measure(rng, ["Z" * width, *settings]), fit_phase=True))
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
