"""Echo scans, from a density matrix whose overlap with its turned self is the all-zero share."""

import math

import numpy as np
import pytest
from qiskit.quantum_info import DensityMatrix

import ghz_qiskit as ghz
from tests.estimator.counts.states import HUGE, exact, mixture, sampler
from tests.truth import assert_covers


def echo(width, angles, shots=HUGE, rng=None):
    """F = 0.8, with P = 0.9. What does not return is mostly on the first qubit."""
    target = ghz.Target(width)
    parts = target, ghz.Target(width, "minus"), ghz.Target("1".rjust(width, "0"))
    state = mixture(*zip((0.8, 0.1, 0.1), parts, strict=True))
    counts = sampler(state, target, {"Z" * width: shots})(rng)
    ones = np.array([k.bit_count() for k in range(2**width)])
    for angle in angles:
        zero = np.sum(np.abs(state.data) ** 2 * np.cos(angle * (ones[:, None] - ones)))
        chances = np.array([zero, 0.8 * (1 - zero), 0.2 * (1 - zero)])
        counts[angle] = dict(
            enumerate(rng.multinomial(shots, chances) if rng else np.rint(shots * chances))
        )
    return counts


def turn(count, closed=False):
    return np.linspace(0, math.tau, count, endpoint=closed).tolist()


@pytest.mark.parametrize("angles", [turn(12), turn(10), turn(31, closed=True)], ids=len)
def test_an_echo_gives_the_fidelity_and_no_verdict(angles):
    result = ghz.analyze(echo(5, angles), mqc=True)
    assert result.fidelity == pytest.approx(0.8)
    assert result.lower_bound > 0.79
    assert (result.entangled, result.warnings) == (False, ())
    assert "no verdict" in str(result)


def test_an_echo_covers():
    rng = np.random.default_rng(1)
    assert_covers([ghz.analyze(echo(3, turn(8), 300, rng), mqc=True) for _ in range(150)], 0.8)


def test_an_aliased_echo_is_widened():
    result = ghz.analyze(echo(5, np.linspace(0, 1.3, 8).tolist()), mqc=True)
    assert "alias" in result.warnings[0]
    assert result.interval[0] < 0.8 < result.interval[1]


@pytest.mark.parametrize("width", [3, 5, 8])
@pytest.mark.parametrize("periods", [1, 2, 7])
def test_an_echo_is_not_read_as_a_parity_scan(width, periods):
    angles = np.linspace(0, min(periods / width, 1) * math.tau, 17).tolist()
    with pytest.raises(ghz.InputError, match="--mqc"):
        ghz.analyze(echo(width, angles, 1000, np.random.default_rng(2)))


@pytest.mark.parametrize("share", [0.0, 0.5, 1.0])
@pytest.mark.parametrize("z", [True, False])
def test_a_parity_scan_with_a_product_state_in_it_is_no_echo(share, z):
    target = ghz.Target(6)
    state = mixture((1 - share, target)) + DensityMatrix.from_label("+" * 6) * share
    result = ghz.analyze(exact(state, target, turn(14), z=z), target=target)
    assert result.coherence == pytest.approx(1 - share + share / 32)


def test_the_flag_is_checked_against_the_data():
    target = ghz.Target(4)
    state = mixture((1, target))
    assert "leave out --mqc" in ghz.analyze(exact(state, target, turn(10)), mqc=True).warnings[0]
    for counts, options, message in (
        (exact(state, target, ["XXXX"]), {}, "scan of angles"),
        (echo(4, turn(4)), {}, "do not show"),
        (echo(4, turn(10)), {"fit_phase": True}, "--fit-phase"),
        (echo(4, turn(10)), {"protocol": "guhne"}, "--protocol"),
    ):
        with pytest.raises(ghz.InputError, match=message):
            ghz.analyze(counts, mqc=True, **options)
