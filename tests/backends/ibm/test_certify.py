import copy
from pathlib import Path

import pytest

import ghz_qiskit as ghz
from tests.backends.ibm.common import POST, profile
from tests.backends.ibm.server import CRN, Refusal, snapshot

OPTIONS = {"backend": "ibm_guadalupe", "max_seconds": 12, "seed": 1, "out": "c", "yes": True}


@pytest.fixture(autouse=True)
def _no_pictures(monkeypatch):
    monkeypatch.setattr("ghz_qiskit.plots.report.page._PICTURES", {})


@pytest.mark.parametrize("billing", ["seconds", "pending"])
def test_the_budget_is_confirmed_once_and_never_passed(server, capsys, billing):
    server.billing, server.set_seconds = billing, 3e-3
    result = ghz.certify(3, **OPTIONS)
    assert result.entangled
    assert capsys.readouterr().err.count("About to submit") == 1
    for number, job in enumerate(server.jobs):
        known = (
            old.seconds if billing == "seconds" else old.request["cost"]
            for old in server.jobs[:number]
        )
        assert sum(known) + job.request["cost"] <= 12
    page = result.report.read_text("utf-8")
    assert all(job.id in page for job in server.jobs)
    assert CRN("open") not in page


def test_nothing_is_sent_unasked(server):
    with pytest.raises(ghz.InputError, match="--yes"):
        ghz.certify(3, **OPTIONS | {"yes": False})
    assert not server.jobs


def test_a_killed_command_resumes_without_paying_twice(server):
    server.fault(POST, None, ("after", "hang"))
    child = server.spawn(
        "certify --qubits 3 --backend ibm_guadalupe --max-seconds 12 --out c --yes"
    )
    server.wait_for_hang(child)
    child.kill()
    child.wait()
    result = ghz.certify(3, **OPTIONS | {"seed": None})
    assert result.entangled
    assert len(server.jobs) == len(list(Path("c").glob("*.npz"))) == 2


def test_a_failed_job_stops_the_call_and_the_next_goes_on(server):
    server.first_status = "Failed"
    with pytest.raises(ghz.BackendError, match="Repeat the same call"):
        ghz.certify(3, **OPTIONS)
    server.first_status = "Completed"
    result = ghz.certify(3, **OPTIONS)
    assert [attempt.fidelity for attempt in result.attempts] == [
        None,
        pytest.approx(1, abs=0.02),
        1,
    ]


def test_runs_keep_within_the_profiles_cap(server):
    profile('device = "ibm_guadalupe"\nmax_execution_time_s = 9\nrep_delay_us = 500')
    assert ghz.certify(3, **OPTIONS | {"backend": "mine", "max_seconds": 60}).entangled
    assert [job.request["cost"] for job in server.jobs] == [9, 9]


def test_a_pilots_charge_sizes_the_final_run(server):
    server.set_seconds = 0.03
    assert ghz.certify(3, **OPTIONS | {"max_seconds": 25}).entangled
    assert [job.status for job in server.jobs] == ["Completed"] * 2
    assert sum(job.seconds for job in server.jobs) <= 25


def test_a_pilot_on_a_qubit_that_has_gone_is_made_again(server):
    options = OPTIONS | {"max_seconds": 20}
    server.fault(POST, None, Refusal(413, 1000, "Too large", "Send less"))
    with pytest.raises(ghz.BackendError, match="Too large"):
        ghz.certify(3, **options)
    ghz.cancel("c/02-final-3.npz")
    gone = ghz.analyze("c/01-pilot-3.npz").data_qubits[0]
    changed = server.calibrations["ibm_guadalupe"] = copy.deepcopy(
        snapshot("props", "ibm_guadalupe")
    )
    entries = changed["qubits"][gone]
    entries.append(entries[0] | {"name": "operational", "value": 0, "unit": ""})
    result = ghz.certify(3, **options)
    assert result.entangled
    assert gone not in result.data_qubits
    assert result.data_qubits == ghz.analyze("c/03-pilot-3.npz").data_qubits
