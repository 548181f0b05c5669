import re

import numpy as np
import pytest

import ghz_qiskit as ghz
from ghz_qiskit.estimator import mitigation
from ghz_qiskit.estimator.records import analyze_record
from ghz_qiskit.protocol import words
from ghz_qiskit.protocol.protocols import Kind
from tests import truth


def sampled(plan, up, down, rng):
    """A state of fidelity 0.7: one copy in ten has a bit flipped, and two have the wrong sign."""
    shape = rows, width = len(plan), plan.target.num_qubits
    fault, ys = rng.random(rows), words.unpack(plan.masks, width)
    t = np.array([bit == "1" for bit in reversed(plan.target.bits)])
    string = t ^ (
        (fault < 0.1)[:, None] & (np.arange(width) == rng.integers(width, size=(rows, 1)))
    )
    bits = rng.random(shape) < 0.5
    parity = ys.sum(axis=1) // 2 + (ys & string).sum(axis=1) + (fault > 0.8)
    bits[:, 0] ^= (bits.sum(axis=1) + parity) % 2 == 1
    bits = np.where(plan.of_kind(Kind.Z)[:, None], string ^ (rng.random((rows, 1)) < 0.5), bits)
    bits &= ~plan.of_kind(Kind.CALIBRATION)[:, None]
    physical = bits ^ words.unpack(plan.flips, width)
    bits ^= rng.random(shape) < np.where(physical, down, up)
    return ghz.Record(plan=plan, bits=words.pack(bits))


def runs(width, misread, shots, calibration, count):
    rng = np.random.default_rng(width)
    target = ghz.Target("".join(rng.choice(["0", "1"], width)))
    up, down = (rng.uniform(0, scale * misread, width) for scale in (1, 3))
    plan = ghz.draw_plan(target, count * shots, calibration_shots=count * calibration, seed=1)
    return [analyze_record(part) for part in truth.split(sampled(plan, up, down, rng), count)]


@pytest.mark.parametrize(
    ("width", "misread", "shots", "calibration"),
    [(5, 0.05, 1000, 700), (5, 0.05, 2500, 200), (5, 0.001, 500, 100), (60, 0.006, 1200, 700)],
)
def test_mitigation_is_unbiased_and_covers(width, misread, shots, calibration):
    results = [result.mitigated for result in runs(width, misread, shots, calibration, 250)]
    truth.assert_calibrated(results, 0.7)
    truth.assert_covers(results, 0.7)


def test_the_verdict_comes_from_raw_data():
    (result,) = runs(20, 0.03, 20_000, 10_000, 1)
    assert result.mitigated.lower_bound > 0.5
    assert not result.entangled
    assert "readout model" in " ".join(str(result).split())


def test_a_weak_signal_names_shots_that_suffice():
    (weak,) = runs(60, 0.02, 1000, 200, 1)
    assert weak.mitigated.fidelity is None
    needed = int(re.search(r"needs about ([\d,]+) shots", weak.warnings[0])[1].replace(",", ""))
    (enough,) = runs(60, 0.02, needed, needed // 5, 1)
    assert 0.05 / 2 < enough.mitigated.std_error < 0.05 * 2


def test_the_calibration_share_minimizes_the_error_bar():
    misread, total = np.full(20, 0.015), 150_000
    best = mitigation.calibration_shots(100_000, misread, 0.7, 1) / 100_000
    errors = []
    for ratio in (best / 3, best, best * 3):
        shots = round(total / (1 + ratio))
        plan = ghz.draw_plan(20, shots, calibration_shots=total - shots, seed=1)
        record = sampled(plan, misread, misread, np.random.default_rng(1))
        errors.append(analyze_record(record).mitigated.std_error)
    assert np.argmin(errors) == 1


@pytest.mark.parametrize(
    ("width", "shots", "options"),
    [
        (5, 4000, {"engine": "aer"}),
        (4, 3000, {"protocol": "guhne"}),
        (4, 3000, {"protocol": "dfe", "fit_phase": True}),
        (60, 400_000, {"engine": "stim"}),
    ],
)
def test_a_whole_run_recovers_the_states_fidelity(width, shots, options, tmp_path):
    (tmp_path / "backends.toml").write_text(
        f"[backends.lopsided]\nreadout_0_to_1 = {0.1 / width}\nreadout_1_to_0 = {0.5 / width}"
    )
    # A quarter turn of the phase leaves a fidelity of exactly 1/2.
    target = ghz.Target("01".ljust(width, "1"), "minus")
    result = ghz.estimate_fidelity(
        target,
        backend="lopsided",
        phase_offset=np.pi / 2,
        mitigate=True,
        shots=shots,
        seed=1,
        **options,
    )
    truth.assert_near(result.mitigated, 0.5)
    assert result.interval[1] < 0.45
    if result.at_phase:
        truth.assert_near(result.mitigated_at_phase, 1)
