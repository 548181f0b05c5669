from collections import Counter

import numpy as np
import pytest
from scipy import stats

from ghz_qiskit import InputError, draw_plan

EVEN = ["XXX", "XYY", "YXY", "YYX"]


def assert_distributed(drawn, chances):
    counts = Counter(drawn)
    assert counts.keys() == chances.keys()
    expected = [len(drawn) * chances[key] for key in counts]
    assert stats.chisquare(list(counts.values()), expected).pvalue > 1e-5


@pytest.mark.parametrize(
    ("protocol", "chances"),
    [
        ("ruan", {"ZZZ": 1 / 3} | dict.fromkeys(EVEN, 1 / 6)),
        ("guhne", dict.fromkeys(["ZZZ", "0*pi/3", "1*pi/3", "2*pi/3"], 1 / 4)),
        ("dfe", dict.fromkeys([*EVEN, "III", "IZZ", "ZIZ", "ZZI"], 1 / 8)),
    ],
)
def test_settings_are_independent_draws_from_the_protocol(protocol, chances):
    settings = draw_plan(3, 40_000, protocol=protocol, seed=1).settings()
    pairs = {(a, b): chances[a] * chances[b] for a in chances for b in chances}
    assert_distributed(list(zip(settings[::2], settings[1::2], strict=True)), pairs)


def test_twirls_are_uniform_stabilizers_whatever_the_setting():
    plan = draw_plan(3, 40_000, seed=2)
    settings = {"ZZZ": 1 / 3} | dict.fromkeys(EVEN, 1 / 6)
    group = [*EVEN, "III", "IZZ", "ZIZ", "ZZI"]
    chances = {(s, twirl): chance / 8 for s, chance in settings.items() for twirl in group}
    assert_distributed(list(zip(plan.settings(), plan.twirls(), strict=True)), chances)
    assert set(draw_plan(3, 50, twirl=False).twirls()) == {"III"}


def test_wide_settings_are_even_and_fair_on_every_qubit():
    settings = [s for s in draw_plan(130, 6000, seed=3).settings() if "Z" not in s]
    is_y = np.array([list(setting) for setting in settings]) == "Y"
    assert not (is_y.sum(axis=1) % 2).any()
    assert np.abs(is_y.mean(axis=0) - 0.5).max() < 5 * 0.5 / np.sqrt(len(is_y))


def test_blocks_repeat_a_setting_and_cover_a_small_set_evenly():
    settings = np.array(draw_plan(3, 1200, shots_per_setting=100, seed=4).settings()).reshape(
        12, 100
    )
    assert (settings == settings[:, :1]).all()
    assert Counter(settings[:, 0]) == {"ZZZ": 4} | dict.fromkeys(EVEN, 2)


def test_extra_shots_are_mixed_in():
    settings = draw_plan(2, 3000, fit_phase=True, calibration_shots=1000, seed=5).settings()
    assert settings.count("calibration") == 1000
    assert settings.count("XY") + settings.count("YX") == 2000
    assert abs(settings[:3000].count("calibration") - 500) < 5 * np.sqrt(250)


def test_a_missing_seed_is_drawn_and_kept():
    plan = draw_plan(5, 100)
    assert plan.settings() == draw_plan(5, 100, seed=plan.seed).settings()
    assert plan.seed != draw_plan(5, 100).seed


def test_a_plan_cannot_be_changed():
    with pytest.raises(ValueError, match="read-only"):
        draw_plan(3, 10).masks[0] = 1


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"shots": 0}, "shots must be from 1"),
        ({"shots": 10**12}, "50,000,000"),
        ({"shots": 250, "shots_per_setting": 100}, "such as 400"),
        ({"protocol": "guehne"}, "Did you mean 'guhne'"),
        ({"protocol": "dfe", "shots_per_setting": 10}, "once"),
        ({"total": 3000}, "none is kept"),
        ({"z_share": 0.5}, "only guhne"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_plans_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        draw_plan(3, **options)
