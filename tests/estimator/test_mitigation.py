import re
from dataclasses import replace

import numpy as np
import pytest

import ghz_qiskit as ghz
from ghz_qiskit.estimator import mitigation
from ghz_qiskit.estimator.records import analyze_record
from tests import truth


def sampled(plan, rng, start=0.0, **readout):
    """A fidelity of 0.7 (1 - start)^L: one copy in ten has a bit flipped, two the wrong sign."""
    shape = rows, width = len(plan), plan.target.num_qubits
    fault = rng.random(rows)
    flipped = (fault < 0.1)[:, None] & (np.arange(width) == rng.integers(width, size=(rows, 1)))
    flipped |= rng.random(shape, np.float32) < start
    return truth.pauli_record(plan, rng, flipped, fault > 0.8, start=start, **readout)


def runs(width, misread, shots, calibration, count, **noise):
    rng = np.random.default_rng(width)
    target = ghz.Target("".join(rng.choice(["0", "1"], width)))
    up, down = (rng.uniform(0, scale * misread, width) for scale in (1, 3))
    plan = ghz.draw_plan(target, count * shots, calibration_shots=count * calibration, seed=1)
    record = sampled(plan, rng, up=up, down=down, **noise)
    return [analyze_record(part) for part in truth.split(record, count)]


@pytest.mark.parametrize(
    ("width", "misread", "shots", "calibration"),
    [(5, 0.05, 1000, 700), (5, 0.05, 2500, 200), (5, 0.001, 500, 100), (60, 0.006, 1200, 700)],
)
def test_mitigation_is_unbiased_and_covers(width, misread, shots, calibration):
    results = [result.mitigated for result in runs(width, misread, shots, calibration, 150)]
    truth.assert_calibrated(results, 0.7)
    truth.assert_covers(results, 0.7)


@pytest.mark.parametrize(
    ("width", "noise"),
    [
        (20, {"start": 0.002}),
        (20, {"start": 0.005, "decay": 0.04}),
        (60, {"start": 0.002, "decay": 0.01}),
        (100, {"start": 0.005}),
        (20, {"pairs": 0.002}),
    ],
)
def test_only_misreads_are_divided_out(width, noise):
    results = runs(width, 0.2 / width, 1500, 1000, 60, **noise)
    assert not any(result.warnings for result in results)
    fidelity = 0.7 * (1 - noise.get("start", 0)) ** width
    truth.assert_calibrated([result.mitigated for result in results], fidelity)
    truth.assert_covers([result.mitigated for result in results], fidelity)


def test_one_reading_says_how_much_start_errors_could_add():
    plan = ghz.draw_plan(20, 60_000, calibration_shots=40_000, seed=1)
    record = sampled(plan, np.random.default_rng(1), 0.002, up=0.01, down=0.01)
    result = analyze_record(replace(record, rereads=None))
    stated = float(re.search(r"too high by about ([\d.]+),", result.warnings[0])[1])
    truth.assert_near(result.mitigated, 0.7 * 0.998**20 + stated)
    assert stated > truth.SIGMAS * result.mitigated.std_error


def test_a_qubit_that_a_reading_resets_is_left_unmitigated():
    plan = ghz.draw_plan(4, 20_000, calibration_shots=10_000, seed=1)
    record = sampled(plan, np.random.default_rng(1), 0.02, up=0.01, down=0.01)
    result = analyze_record(replace(record, rereads=plan.flips))
    assert "errs low" in result.warnings[0]
    assert result.mitigated.fidelity < 0.7 * 0.98**4


def test_what_is_reported_near_the_limit_of_a_weak_signal_is_not_luck():
    rng = np.random.default_rng(1)
    plan = ghz.draw_plan(10, 500 * 300, calibration_shots=500 * 230, seed=1)
    record = truth.pauli_record(
        plan, rng, negated=rng.random(len(plan)) > 0.98, up=0.058, down=0.058
    )
    results = [analyze_record(part).mitigated for part in truth.split(record, 500)]
    reported = [result for result in results if result.fidelity is not None]
    assert 40 < len(reported) < 400
    truth.assert_calibrated(reported, 0.98)
    truth.assert_covers(reported, 0.98)


def test_misreads_of_many_qubits_at_once_are_warned_of():
    rng = np.random.default_rng(1)
    record = sampled(
        ghz.draw_plan(6, 5000, calibration_shots=5000, seed=1), rng, up=0.01, down=0.02
    )
    together = np.uint64(0b11110) * (rng.random((10_000, 1)) < 0.03)
    assert "correlated" in analyze_record(replace(record, bits=record.bits ^ together)).warnings[0]


@pytest.mark.parametrize(("engine", "width", "shots"), [("aer", 4, 4000), ("stim", 60, 100_000)])
def test_a_whole_run_keeps_its_start_errors(engine, width, shots, tmp_path):
    (tmp_path / "backends.toml").write_text(
        f"[backends.warm]\nstart_error = {0.3 / width}\nreadout_1_to_0 = {0.4 / width}"
    )
    options = {"backend": "warm", "engine": engine, "shots": shots, "mitigate": True, "seed": 1}
    result = ghz.estimate_fidelity(width, **options)
    truth.assert_near(result.mitigated, (1 - 0.3 / width) ** width)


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
        record = sampled(plan, np.random.default_rng(1), up=misread, down=misread)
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
