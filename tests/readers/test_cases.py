"""One small file of each kind that people publish. cases.json says how each value was computed."""

import json
from pathlib import Path

import pytest
from scipy.stats import norm

from tests.readers.common import follow

FOLDER = Path(__file__).with_name("cases")
CASES = {case["kind"]: case for case in json.loads((FOLDER / "cases.json").read_text())}


@pytest.fixture(autouse=True)
def _among_the_cases(monkeypatch, _own_folders):
    monkeypatch.chdir(FOLDER)


@pytest.mark.parametrize("kind", CASES)
def test_a_published_kind(kind, cli):
    right, outcome = CASES[kind]["right"], cli(CASES[kind]["command"], "--json")
    if "population" in right:
        assert (outcome.status, f"{right['population']:.4f}" in outcome.err) == (2, True)
        return
    result = outcome.json
    assert result["warnings"] == []
    assert result["interval"][0] < CASES[kind]["state_fidelity"] < result["interval"][1]
    if "bound" in right:
        expected = right["bound"] - norm.ppf(0.95) * right["std_error"]
        assert result["fidelity"] is None
        assert expected - right["std_error"] / 2 < result["lower_bound"] <= expected
    else:
        assert result["fidelity"] == pytest.approx(right["fidelity"], abs=1e-5)
        assert result["std_error"] == pytest.approx(right["std_error"], rel=0.01)
    assert result["entangled"] == (kind != "mqc")


@pytest.mark.parametrize(
    "kind", ["numbered_labels_and_registers", "unused_bits", "pytket_backend_result", "braket"]
)
def test_a_refusal_ends_with_the_command_that_works(kind, cli):
    refusal = cli(CASES[kind]["command"].rpartition(" --")[0])
    assert "path" in refusal.err
    assert follow(cli, refusal) == cli(CASES[kind]["command"], "--json").json


def test_the_list(cli):
    assert cli("analyze named_keys.json --list").out.split("\n")[:3] == [
        "path      shots  width  setting",
        "counts_z  3000   3      Z",
        "counts_x  3000   3      X",
    ]
    sets = cli("analyze labels.json --list --json").json["sets"]
    assert [(row["shots"], row["width"], row["setting"]) for row in sets] == 4 * [
        (60, 4, "Z"),
        (60, 4, None),
    ]
    assert len(cli("analyze . --list --json").json["sets"]) > 80
