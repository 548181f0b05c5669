import pytest

import ghz_qiskit as ghz
from tests.backends.ibm.common import POST, tolerance

SWEEP = "sweep --qubits 2:4 --backend ibm_guadalupe,ideal --shots 300 --no-mitigate --json"


def test_the_whole_cost_is_confirmed_once(server, cli, monkeypatch):
    asked = []
    monkeypatch.setattr("ghz_qiskit.backends.cost._ask", lambda q: asked.append(q) or "y")
    server.flaws.spoiled = 0.2
    outcome = cli(SWEEP)
    assert (len(asked), len(server.jobs)) == (1, 3)
    assert "900" in outcome.err
    for point in outcome.json["points"][:3]:
        assert point["engine"] == "ibm"
        assert point["fidelity"] == pytest.approx(0.8, abs=tolerance(0.8, 300))
    assert cli(SWEEP).json == outcome.json
    assert (len(asked), len(server.jobs)) == (1, 3)


def test_nothing_is_spent_without_consent(server, cli):
    assert cli(SWEEP).status == 2
    with pytest.raises(ghz.InputError, match="out"):
        ghz.sweep([2], backend="ibm_guadalupe", yes=True)
    assert server.jobs == []


def test_a_broken_sweep_submits_only_what_is_missing(server, cli):
    server.fault(POST, None, 429)
    assert cli(SWEEP, "--yes").status == 1
    assert len(server.jobs) == 1
    assert cli(SWEEP, "--yes").json["largest_certified"] == {"ibm_guadalupe": 4, "ideal": 4}
    assert len(server.jobs) == 3


def test_a_failed_job_leaves_a_point_with_its_reason(server, cli):
    server.first_status = "Failed"
    points = cli(SWEEP, "--yes").json["points"]
    assert [point["fidelity"] for point in points] == [None] * 3 + [1] * 3
    assert "failed" in points[0]["warnings"][0]
