"""Two GHZ states side by side have a fidelity of 1/2, yet pass many settings perfectly."""

import itertools

import numpy as np
import pytest

import ghz_qiskit as ghz
from tests import truth

SHOTS = 4000


def halves(width, parities, rng):
    """Counts for Z, and for settings with these mean parities."""
    zero, odd, split = "0" * width, "0" * (width - 1) + "1", "1".ljust(width, "0")
    passed = rng.binomial(SHOTS, 0.5)
    counts = {"Z": {zero: passed, split: SHOTS - passed}}
    for setting, parity in parities.items():
        even = rng.binomial(SHOTS, (1 + parity) / 2)
        counts[setting] = {zero: even, odd: SHOTS - even}
    return counts


def string_parities(strings):
    """Each half gives i^(its Ys) if that is real, and 0 otherwise."""
    ys = {s: (s[: len(s) // 2].count("Y"), s[len(s) // 2 :].count("Y")) for s in strings}
    return {s: (1j**a).real * (1j**b).real for s, (a, b) in ys.items()}


def random_strings(width, count, rng):
    settings = ghz.draw_plan(width, 20 * count, seed=int(rng.integers(2**32))).settings()
    return [setting for setting in dict.fromkeys(settings) if "Z" not in setting][:count]


@pytest.mark.parametrize(("width", "points"), [(16, 9), (8, 5), (20, 11)])
def test_evenly_spaced_angles_that_alias_certify_nothing(width, points):
    parities = {a: np.cos(width / 2 * a) ** 2 for a in np.linspace(0, np.pi, points).tolist()}
    rng = np.random.default_rng(1)
    truth.assert_covers([ghz.analyze(halves(width, parities, rng)) for _ in range(40)], 0.5)


@pytest.mark.parametrize("count", [2, 4, 7, 20])
def test_a_random_sample_of_strings_covers(count):
    rng = np.random.default_rng(count)
    data = (halves(12, string_parities(random_strings(12, count, rng)), rng) for _ in range(150))
    truth.assert_covers([ghz.analyze(counts, random_settings=True) for counts in data], 0.5)


SHAPES = {
    "local": {1 << qubit: 0.015 for qubit in range(16)},
    "dominant": {0xFF: 0.3},
    "clustered": dict.fromkeys(range(1, 32), 0.01),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_ten_random_strings_give_a_narrow_interval(shape):
    """A mixture of GHZ states with these wrong bits, each of which keeps its own coherence."""
    rng, results = np.random.default_rng(2), []
    chances = {0: 1 - sum(SHAPES[shape].values())} | SHAPES[shape]
    for _ in range(150):
        hits = rng.multinomial(1000, list(chances.values()))
        counts = {"Z" * 16: dict(zip(chances, hits, strict=True))}
        for string in random_strings(16, 10, rng):
            ys = int(string.replace("X", "0").replace("Y", "1"), 2)
            signed = sum(p * (-1) ** (ys & wrong).bit_count() for wrong, p in chances.items())
            even = rng.binomial(1000, min(max(1 + (1j ** ys.bit_count()).real * signed, 0) / 2, 1))
            counts[string] = {0: even, 1: 1000 - even}
        results.append(ghz.analyze(counts, random_settings=True))
    truth.assert_covers(results, chances[0])
    assert np.mean([np.ptp(result.interval) / 2 for result in results]) < 0.04
    assert "drawn uniformly at random" in results[-1].assumptions[-1]
    assert ghz.analyze(counts).lower_bound < results[-1].lower_bound


def test_random_angles_cover():
    rng, results = np.random.default_rng(3), []
    for _ in range(150):
        angles = np.pi / 16 * rng.choice(16, 8, replace=False)
        parities = {a: (np.cos(16 * a) + np.cos(14 * a)) / 2 for a in angles.tolist()}
        results.append(ghz.analyze(halves(16, parities, rng), random_settings=True))
    truth.assert_covers(results, 0.5)


@pytest.mark.parametrize("count", [8, 15])
def test_chosen_strings_get_the_worst_case_however_they_look(count):
    """|+> beside a smaller GHZ state passes every string that starts with X."""
    strings = [s for s in map("".join, itertools.product("XY", repeat=5)) if s.count("Y") % 2 == 0]
    parities = {s: (s[0] == "X") * (1j ** s.count("Y")).real for s in strings[:count]}
    result = ghz.analyze(halves(5, parities, np.random.default_rng(4)))
    assert result.lower_bound < result.population + (result.coherence - 1) / 2
    assert not result.entangled
    assert any("--random-settings" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    "strings",
    [
        ["X" * 12, *("X" * i + "YY" + "X" * (10 - i) for i in range(11))],
        ["".join(pairs) for pairs in itertools.product(["XX", "YY"], repeat=6)],
        ["XXXX", "XXYY", "YYXX", "YYYY"],
    ],
)
def test_hand_picked_strings_certify_nothing(strings):
    rng, parities = np.random.default_rng(1), string_parities(strings)
    results = [ghz.analyze(halves(len(strings[0]), parities, rng)) for _ in range(40)]
    truth.assert_covers(results, 0.5)


@pytest.mark.parametrize(("column", "z_first"), [("shot", True), ("shot", False), ("copy", True)])
def test_numbered_shots_are_not_taken_for_a_protocols(column, z_first, tmp_path):
    """A dephased state, with Z in every other shot or by a fair coin."""
    rng, rows = np.random.default_rng(1), [f"{column},basis,outcome"]
    for shot in range(112):
        in_z = shot % 2 == 0 if z_first else rng.random() < 0.45
        other = f"{rng.choice(['XXX', 'XYY', 'YXY', 'YYX'])},00{rng.integers(2)}"
        rows.append(f"{shot},{'ZZZ,000' if in_z else other}")
    (tmp_path / "shots.csv").write_text("\n".join(rows))
    assert ghz.analyze("shots.csv").protocol is None
