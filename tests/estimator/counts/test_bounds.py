"""Bounds with no Z setting: never above the truth, and reached by some state."""

import math

import numpy as np
import pytest
from qiskit.quantum_info import DensityMatrix
from scipy import optimize

import ghz_qiskit as ghz
from tests.estimator.counts.states import (
    TARGETS,
    exact,
    mean,
    mixture,
    noisy,
    strings,
    truth,
    vector,
    z_parities,
)


def analyze(state, target, settings, **options):
    return ghz.analyze(exact(state, target, settings, z=False), target=target, **options)


@pytest.mark.parametrize("target", [*TARGETS, ghz.Target(3, phase=math.pi / 2)], ids=str)
@pytest.mark.parametrize("family", ["strings", "scan"])
def test_the_coherence_alone_bounds_the_fidelity(target, family):
    width, state = target.num_qubits, noisy(target)
    scan = [k * math.pi / (width + 1) for k in range(width + 1)]
    result = analyze(
        state, target, scan if family == "scan" else strings(width) + strings(width, True)
    )
    opposite = ghz.Target(target.bits, -target.sign, target.phase)
    coherence = truth(state, target) - truth(state, opposite)
    assert (result.fidelity, result.population, result.entangled) == (None, None, True)
    assert result.coherence == pytest.approx(coherence)
    assert result.interval == pytest.approx((coherence, (1 + coherence) / 2), abs=1e-5)


@pytest.mark.parametrize(
    "settings",
    [
        ["XXX", "ZZI", "IZZ"],
        ["YYX", "ZIZ", "ZZI"],
        ["XXX", "XYY", "YXY"],
        ["XXX", "XYY", "ZZI"],
        ["YYYY", "ZZII", "ZIZI", "ZIIZ"],
    ],
    ids=",".join,
)
@pytest.mark.parametrize("sign", [1, -1])
def test_any_generators_bound_the_fidelity(settings, sign):
    target = ghz.Target("0110"[: len(settings)], sign)
    state, ideal = noisy(target, 0.1), DensityMatrix(vector(target))
    signed = [mean(state, s, target) * mean(ideal, s, target) for s in settings]
    result = analyze(state, target, settings)
    assert result.lower_bound == pytest.approx(1 - sum(1 - g for g in signed) / 2, abs=1e-5)
    assert result.interval[0] < truth(state, target) < result.interval[1]
    assert (result.fidelity, result.entangled, result.warnings) == (None, True, ())


@pytest.mark.parametrize("seed", range(40))
def test_no_set_of_stabilizers_claims_more_than_it_proves(seed):
    """A linear program finds the worst mixture of the GHZ basis that gives the same values."""
    rng, target = np.random.default_rng(seed), ghz.Target("0100", "minus", seed % 4 * math.pi / 2)
    group = [s for s in z_parities(4) if "I" in s] + strings(4, odd=seed % 2)
    settings = rng.choice(group, rng.integers(2, 10), replace=False).tolist()
    basis = [ghz.Target(f"{4 ^ k:04b}", s, target.phase) for k in range(8) for s in (-1, 1)]
    chances = 0.15 * rng.dirichlet(np.full(16, 0.2)) + 0.85 * np.eye(16)[0]
    values = np.array([[mean(mixture((1, b)), s, target) for b in basis] for s in settings])
    rows = np.vstack([values, np.ones(16)])
    least, most = (
        s * optimize.linprog(s * np.eye(16)[0], A_eq=rows, b_eq=rows @ chances).fun for s in (1, -1)
    )
    state = mixture(*zip(chances, basis, strict=True))
    if np.all(values[:, 1:] * values[:, :1] > 0.5, axis=0).any():  # Another state passes them all.
        with pytest.raises(ghz.InputError, match="Add "):
            analyze(state, target, settings)
    else:
        result = analyze(state, target, settings)
        assert 0.3 < result.lower_bound <= least + 1e-9
        assert result.interval[1] >= most - 1e-9


def test_redundant_stabilizers_tighten_the_bound():
    """Any other state of the basis violates 7 or more of 15 strings."""
    target = ghz.Target(5)
    state = mixture((0.8, target), (0.2, ghz.Target("10000")))
    assert analyze(state, target, strings(5)[:15]).lower_bound == pytest.approx(0.8, abs=1e-5)


@pytest.mark.parametrize(
    "settings", [["XXXXX"], strings(5)[:8], [0.0, math.pi], ["ZZIII", "IZZII"], ["XZIII"]], ids=len
)
def test_settings_that_an_unentangled_state_passes_are_refused(settings):
    with pytest.raises(ghz.InputError, match="Add the counts of the setting Z"):
        analyze(noisy(ghz.Target(5)), ghz.Target(5), settings)


@pytest.mark.parametrize("angles", [np.linspace(0, 2, 9), np.linspace(0.1, 1.6, 5)], ids=len)
@pytest.mark.parametrize("label", ["++++", "rrrr", "+-rl"])
def test_an_aliased_scan_with_no_z_allows_for_its_leak(angles, label):
    target = ghz.Target(4)
    state = mixture((0.7, target)) + DensityMatrix.from_label(label) * 0.3
    result = analyze(state, target, angles.tolist())
    assert 0 < result.interval[0] <= truth(state, target) <= result.interval[1]


def test_random_strings_with_no_z_bound_the_fidelity_only_on_the_users_word():
    settings = dict.fromkeys(ghz.draw_plan(60, 60, seed=1).settings())
    counts = {
        s: {s.count("Y") // 2 % 2: 95, 1 - s.count("Y") // 2 % 2: 5} for s in settings if "X" in s
    }
    with pytest.raises(ghz.InputError, match="no shot has Z"):
        ghz.analyze(counts)
    assert 0.75 < ghz.analyze(counts, random_settings=True).lower_bound < 0.9


def test_a_scan_with_no_z_is_bounded_at_its_fitted_phase():
    state = mixture((0.9, ghz.Target(3, phase=2.0)), (0.1, ghz.Target(3, -1, 2.0)))
    result = analyze(state, ghz.Target(3), [k * math.pi / 4 for k in range(4)], fit_phase=True)
    assert (result.phase, result.entangled) == (pytest.approx(2.0), False)
    assert result.at_phase.interval == pytest.approx((0.8, 0.9), abs=1e-5)
    assert "a bound only, interval" in str(result)


def test_every_stabilizer_gives_the_fidelity():
    target = ghz.Target("011", "minus")
    result = analyze(noisy(target), target, z_parities(3) + strings(3))
    assert result.fidelity == pytest.approx(truth(noisy(target), target))
