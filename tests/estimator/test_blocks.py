from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from qiskit.quantum_info import DensityMatrix
from scipy import stats

import ghz_qiskit as ghz
from ghz_qiskit.estimator.blocks import forecast_margin
from ghz_qiskit.estimator.intervals import betting
from ghz_qiskit.estimator.records import analyze_record
from ghz_qiskit.protocol import words
from tests import truth


def disagreeing(width, weight):
    """|+..+> passes the all-X setting and tosses a coin in any other."""
    plus = DensityMatrix.from_label("+" * width).data
    return weight * plus + (1 - weight) * truth.projector(ghz.Target(width))


def runs(width, states, shots, count=250, drift=None, protocol="ruan"):
    rng = np.random.default_rng(width)
    for seed in range(count):
        plan = ghz.draw_plan(width, shots, shots_per_setting=100, protocol=protocol, seed=seed)
        yield analyze_record(truth.measured(plan, states, rng, drift))


@pytest.mark.parametrize(
    ("width", "weight", "shots", "protocol"),
    [(3, 0.5, 1200, "ruan"), (4, 1, 900, "ruan"), (5, 0.5, 2000, "ruan"), (5, 0.6, 400, "guhne")],
)
def test_coverage_when_settings_disagree(width, weight, shots, protocol):
    state = disagreeing(width, weight)
    f = truth.fidelity(state, ghz.Target(width))
    results = list(runs(width, [state], shots, protocol=protocol))
    truth.assert_covers(results, f)
    values = [result.fidelity for result in results]
    assert abs(np.mean(values) - f) < truth.SIGMAS * np.std(values) / np.sqrt(len(values))
    claimed = np.mean([result.variance for result in results])
    assert np.var(values) < claimed * (1 + truth.SIGMAS * np.sqrt(2 / len(values)))


@pytest.mark.parametrize("width", [3, 5])
def test_coverage_under_drift(width):
    states = [truth.noisy_ghz(ghz.Target(width), f) for f in (0.99, 0.8, 0.4)]
    results = list(runs(width, states, 2100, count=150, drift=np.repeat([0, 1, 2], 700)))
    truth.assert_covers(results, np.mean([0.99, 0.8, 0.4]))


def test_a_complete_set_pays_nothing_for_disagreeing_settings():
    (result,) = runs(3, [disagreeing(3, 1)], 30_000, count=1)
    shot_noise = np.sqrt((0.25 * 0.75 / 10_000 + 0.75 / 20_000) / 4)
    assert "all 4 settings" in result.method
    assert shot_noise * 0.95 < result.std_error < shot_noise * 1.3


def test_drift_counts_when_no_setting_repeats():
    phases = np.linspace(0, 1.2, 6)
    states = [truth.projector(ghz.Target(4, phase=phase)) for phase in phases]
    rng, results = np.random.default_rng(1), []
    for seed in range(200):
        plan = ghz.draw_plan(4, 6000, shots_per_setting=500, seed=seed)
        results.append(analyze_record(truth.measured(plan, states, rng, np.arange(6000) // 1000)))
    assert "all 8 settings" in results[0].method
    truth.assert_covers(results, np.mean(1 + np.cos(phases)) / 2)


def test_few_blocks_cover_when_the_twirl_changes_the_error_rate(tmp_path):
    (tmp_path / "backends.toml").write_text("[backends.coherent]\nover_rotation = 0.15")
    options = {"backend": "coherent", "shots": 8000, "shots_per_setting": 2000}
    results = [ghz.estimate_fidelity(2, seed=seed, **options) for seed in range(60)]
    truth.assert_covers(results, np.mean([result.fidelity for result in results]))


def test_a_burst_among_few_blocks_is_assumed_away_and_among_many_is_covered():
    rng, results = np.random.default_rng(1), []
    for seed in range(80):
        plan = ghz.draw_plan(6, 30_000, shots_per_setting=300, seed=seed)
        dephased = (np.arange(30_000) // 300 == seed) & (rng.random(30_000) < 0.5)
        results.append(analyze_record(truth.pauli_record(plan, rng, negated=dephased)))
    truth.assert_covers(results, 0.995)
    assert "proved" in results[0].method
    assert "bursts" not in str(results[0])
    few = truth.pauli_record(ghz.draw_plan(6, 9900, shots_per_setting=100, seed=1), rng)
    assert "no bursts" in " ".join(analyze_record(few).assumptions)


@pytest.mark.parametrize("guards", [False, True])
def test_the_bound_holds_when_bad_blocks_keep_more_shots(guards):
    rng, results, size = np.random.default_rng(1), [], 20
    bad = np.repeat(np.arange(300) >= 240, size)
    passing = np.where(bad, 0.8, 0.2)
    for seed in range(100):
        plan = ghz.draw_plan(5, len(bad), shots_per_setting=size, seed=seed)
        checks = words.pack((rng.random(len(bad)) > passing)[:, None])
        record = truth.pauli_record(plan, rng, negated=bad)
        info = {"options": {"guards": guards}}
        results.append(analyze_record(replace(record, checks=checks, info=info)))
    truth.assert_covers(results, 0.5)


@pytest.mark.parametrize("chance", [0.002, 0.01, 0.3])
def test_the_limit_fails_no_more_often_than_its_tail_on_all_or_nothing_blocks(chance):
    rng, design, trials = np.random.default_rng(1), betting.Design(400, 64, 1.0), 200
    strata, chances = rng.integers(0, 2, (trials, 400)), np.array([0.5, 0.5])
    values = strata * (rng.random((trials, 400)) < 2 * chance)
    limits = [
        betting.upper_limit(row, np.ones(400), drawn, chances, design, 0.2)
        for row, drawn in zip(values, strata, strict=True)
    ]
    assert np.sum(np.array(limits) < chance) <= stats.binom.isf(1e-4, trials, 0.2)


def shaped(shape, plan, rng):
    """A fidelity of 0.6, lost in one of several ways."""
    rows, width = len(plan), plan.target.num_qubits
    luck, qubit = rng.random((rows, 1)), rng.integers(width, size=(rows, 1))
    flipped = {
        "phase": False,
        "mixed": (luck < 0.2) & (np.arange(width) == qubit),
        "one pattern": (luck < 0.3) & (np.arange(width) == 0),
    }[shape]
    negated = luck[:, 0] > {"phase": 0.6, "mixed": 0.8, "one pattern": 0.9}[shape]
    return truth.pauli_record(plan, rng, flipped, negated)


@pytest.mark.parametrize("shape", ["phase", "mixed", "one pattern"])
def test_the_margin_of_many_blocks_is_small(shape):
    plan = ghz.draw_plan(16, 128_000, shots_per_setting=64, seed=1)
    result = analyze_record(shaped(shape, plan, np.random.default_rng(1)))
    truth.assert_near(result, 0.6)
    assert 1.645 * result.std_error < result.fidelity - result.lower_bound < 0.015


@pytest.mark.parametrize(("blocks", "acceptance"), [(200, None), (3000, None), (3000, 0.25)])
def test_the_forecast_is_near_the_margin(blocks, acceptance):
    plan, rng = (
        ghz.draw_plan(16, 32 * blocks, shots_per_setting=32, seed=1),
        np.random.default_rng(1),
    )
    record = shaped("mixed", plan, rng)
    if acceptance:
        checks = words.pack(rng.random((len(plan), 1)) > acceptance)
        record = replace(record, checks=checks, info={"options": {"guards": True}})
    result = analyze_record(record)
    forecast = forecast_margin(0.6, blocks, 32 * (acceptance or 1), 0.95, acceptance=acceptance)
    assert result.fidelity - result.lower_bound == pytest.approx(forecast, rel=0.3)


@pytest.mark.parametrize("shape", ["phase", "mixed", "one pattern"])
def test_a_few_sampled_blocks_are_not_much_wider_than_their_scatter(shape):
    rng = np.random.default_rng(1)
    plans = (ghz.draw_plan(16, 6000, shots_per_setting=400, seed=seed) for seed in range(80))
    results = [analyze_record(shaped(shape, plan, rng)) for plan in plans]
    truth.assert_covers(results, 0.6)
    width = np.mean([np.diff(result.interval) for result in results])
    assert width < 1.8 * 2 * 1.96 * np.std([result.fidelity for result in results])


@pytest.mark.parametrize(("engine", "blocks"), [("aer", 24), ("stim", 150)])
def test_blocks_go_with_mitigation_and_the_phase_fit(engine, blocks, tmp_path):
    (tmp_path / "backends.toml").write_text(
        "[backends.lopsided]\nreadout_0_to_1 = 0.01\nreadout_1_to_0 = 0.05"
    )
    result = ghz.estimate_fidelity(
        4,
        backend="lopsided",
        engine=engine,
        phase_offset=np.pi / 2,
        mitigate=True,
        fit_phase=True,
        shots=200 * blocks,
        shots_per_setting=200,
        seed=1,
    )
    truth.assert_near(result.mitigated, 0.5)
    truth.assert_near(result.mitigated_at_phase, 1)
    assert abs(result.phase + np.pi / 2) < truth.SIGMAS * result.phase_error
    ghz.save_table(result, "run.csv")
    ghz.save_run(result, "run.npz")
    for name in ("run.csv", "run.npz"):
        again = ghz.analyze(name)
        assert (again.method, again.interval) == (result.method, result.interval)
        assert again.mitigated == result.mitigated


def test_a_sweep_of_blocks_is_mitigated_unless_its_file_was_not():
    options = {"backend": "ideal", "shots": 400, "shots_per_setting": 20, "seed": 1}
    assert ghz.sweep([2], **options).points[0].mitigated
    begun = ghz.sweep([2], mitigate=False, out="sweep.csv", **options)
    assert ghz.sweep([2], out="sweep.csv", **options).points == begun.points


def test_the_plan_command_draws_blocks(cli):
    assert cli("plan --qubits 3 --shots 40 --shots-per-setting 10 --out plan.csv").status == 0
    settings = [line.split(",")[1] for line in Path("plan.csv").read_text().splitlines()[1:]]
    assert settings == list(np.repeat(settings[::10], 10))
