import json
import pickle

import numpy as np
import pytest

from ghz_qiskit import Independent, InputError, Monitor, Target, draw_plan
from ghz_qiskit.estimator.intervals import confidence_sequence
from ghz_qiskit.network.states import measure_copies


def simulate(target, fidelity, shots, seed=1):
    rng, plan = np.random.default_rng(seed), draw_plan(target, shots, seed=seed)
    return measure_copies(plan, Independent(fidelity)._copies(plan.target, shots, rng), rng)


def rows_of(record):
    return list(zip(record.plan.settings(), record.outcomes(), strict=True))


def perfect(settings):
    """Shots of a perfect GHZ state."""
    return [(s, "0" * (len(s) - 1) + str(s.count("Y") // 2 % 2)) for s in settings]


def first_certificate(monitor, rows):
    for row in rows:
        monitor.update(*row)
        if monitor.certified:
            return monitor.shots
    return np.inf


def chance_of_ruling_out(rate, tail, chances):
    """Exactly, for looking after every shot: the chance of having ruled `rate` out by each."""
    alive, allowed, reached = np.ones(1), 0, []
    for shots, chance in enumerate(chances, 1):
        alive = np.convolve(alive, [1 - chance, chance])
        while confidence_sequence.rules_out(rate, allowed, shots, tail):
            allowed += 1
        alive[:allowed] = 0
        reached.append(1 - alive.sum())
    return np.array(reached)


def test_constant_peeking_at_one_half_rarely_certifies():
    false = chance_of_ruling_out(1 / 3, 0.01, np.full(10_000, 1 / 3))[-1]
    print(f"False certificates: {false:.2%}")
    assert 0.005 < false < 0.01


@pytest.mark.parametrize(("fidelity", "limit"), [(0.9, 30), (0.7, 140)])
def test_median_shots_to_certify(fidelity, limit):
    reached = chance_of_ruling_out(1 / 3, 0.01, [2 / 3 * (1 - fidelity)] * limit)
    print(f"Median shots at F = {fidelity}: {np.searchsorted(reached, 0.5) + 1}")
    assert reached[-1] > 0.55
    rows, trials = rows_of(simulate(3, fidelity, 300 * limit)), 300
    runs = [rows[start : start + limit] for start in range(0, trials * limit, limit)]
    assert np.median([first_certificate(Monitor(3, confidence=0.99), run) for run in runs]) <= limit


@pytest.mark.parametrize("tail", [0.3, 0.05])
def test_the_worst_adaptive_source_cannot_beat_the_bound(tail):
    """Before each shot, knowing all so far, it picks an error chance of 0, 1/3 or 2/3."""
    wins = None
    for shots in range(50, -1, -1):
        errors, thirds = np.arange(shots + 1), np.arange(2 * shots + 1)
        limits = [3 * shots * confidence_sequence.highest_rate(e, shots, tail) for e in errors]
        now = (thirds >= np.array(limits)[:, None]) & (shots > 0)
        if wins is not None:
            moves = [
                (1 - k / 3) * wins[errors][:, thirds + k] + k / 3 * wins[errors + 1][:, thirds + k]
                for k in range(3)
            ]
            now = np.maximum(now, np.max(moves, axis=0))
        wins = now.astype(float)
    assert tail / 3 < wins[0, 0] <= tail


def test_the_interval_follows_the_running_mean():
    monitor = Monitor(3)
    for fidelity, mean, certified in ((0.9, 0.9, True), (0.0, 0.45, False)):
        for row in rows_of(simulate(3, fidelity, 1500, seed=2 + certified)):
            monitor.update(*row)
        low, high = monitor.interval
        assert low < monitor.lower_bound < mean < high < low + 0.2
        assert monitor.certified == monitor.entangled == certified


def test_scores_as_a_record_does_and_stays_the_same_size():
    record = simulate(Target("0100110", "minus"), 0.6, 1500)
    monitor, sizes = Monitor(record.plan.target, threshold=0.55), []
    for row in rows_of(record):
        monitor.update(*row)
        if monitor.shots % 100 == 0:
            assert monitor.certified == (monitor.lower_bound > 0.55)
            sizes.append(len(pickle.dumps(monitor)))
    assert monitor.fidelity == pytest.approx(1 - 1.5 * record.errors.mean())
    assert max(sizes[4:]) - min(sizes[4:]) < 40
    assert json.loads(json.dumps(monitor.to_dict())) == monitor.to_dict()


def not_drawn(width):
    drawn = draw_plan(width, 240, seed=width).settings()
    in_z, equator = "Z" * width, [setting for setting in drawn if "Z" not in setting]
    return {
        "all Z": [in_z] * 100,
        "no Z": equator,
        "one string": [setting if setting == in_z else "X" * width for setting in drawn],
        "sorted": sorted(drawn),
        "sorted backwards": sorted(drawn, reverse=True),
        "blocks": [setting for setting in drawn[:12] for _ in range(20)],
        "odd": [setting if setting == in_z else "Y" + "X" * (width - 1) for setting in drawn],
        "mixed letters": ["Z" + "X" * (width - 1), *drawn],
    }


@pytest.mark.parametrize("width", [2, 3, 8, 200])
@pytest.mark.parametrize("case", not_drawn(2))
def test_settings_that_were_not_drawn_are_never_certified(width, case):
    monitor = Monitor(width, confidence=0.5)
    assert first_certificate(monitor, perfect(not_drawn(width)[case])) == np.inf
    assert monitor.refusal in monitor.warnings[0]
    assert (monitor.fidelity, monitor.interval, monitor.lower_bound) == (None, (0, 1), 0)


def test_a_short_sorted_table_is_not_certified():
    for seed in range(30):
        settings = sorted(draw_plan(2, 14, seed=seed).settings())
        assert first_certificate(Monitor(2), perfect(settings)) == np.inf


def test_a_fixed_cycle_is_refused():
    monitor = Monitor(3)
    for row in perfect(["ZZZ", "XXX", "XYY", "ZZZ", "YXY", "YYX"] * 10):
        monitor.update(*row)
    assert "rhythm" in monitor.refusal


def test_a_late_change_is_refused():
    monitor = Monitor(3)
    for row in perfect(draw_plan(3, 3000, seed=1).settings() + ["ZZZ"] * 40):
        monitor.update(*row)
        assert monitor.shots > 3000 or monitor.refusal is None
    assert monitor.refusal
    assert not monitor.certified


@pytest.mark.parametrize("width", [2, 3, 12])
def test_honest_settings_pass(width):
    rows, certified = perfect(draw_plan(width, 200 * 40, seed=3).settings()), 0
    for start in range(0, len(rows), 40):
        monitor = Monitor(width)
        for row in rows[start : start + 40]:
            monitor.update(*row)
        assert monitor.refusal is None
        certified += monitor.certified
    assert certified >= 180  # Doubt has a chance of at most 1 in 10.


def test_lost_copies_are_counted_and_named():
    monitor = Monitor(2)
    monitor.update("XX", "")
    assert (monitor.shots, monitor.lost, monitor.fidelity) == (0, 1, None)
    assert "no outcome" in monitor._repr_html_()


@pytest.mark.parametrize("row", [("XX", "000"), ("XXX", "00"), ("XAX", "000"), ("Z", 5), ("", "")])
def test_a_malformed_shot_changes_nothing(row):
    monitor = Monitor(3)
    with pytest.raises(InputError):
        monitor.update(*row)
    assert monitor.to_dict() == Monitor(3).to_dict()
