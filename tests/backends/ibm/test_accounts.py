"""The ways to name a device, and what each failure says."""

import sys
import traceback

import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit_ibm_runtime import Batch, QiskitRuntimeService, Sampler, Session
from qiskit_ibm_runtime.exceptions import IBMRuntimeError

import ghz_qiskit as ghz
from ghz_qiskit.backends.resolving import resolve_backend
from ghz_qiskit.workflows import execution
from ghz_qiskit.workflows.options import Options
from tests.backends.ibm import guard
from tests.backends.ibm.common import POST, SUBMIT, TARGET, profile, submit
from tests.backends.ibm.server import CRN, TOKEN, snapshot

MINE = SUBMIT.replace("ibm_guadalupe", "mine")


def complaint(outcome, status):
    """The error, after any table of costs."""
    message = outcome.err[outcome.err.index("ghz-qiskit: ") :]
    assert (outcome.status, outcome.out) == (status, "")
    assert len(message.splitlines()) <= 2
    assert TOKEN not in outcome.err
    assert "Unexpected" not in message
    return message


def test_a_profile_chooses_account_instance_device_and_timing(server, monkeypatch):
    monkeypatch.delenv("QISKIT_IBM_TOKEN")
    QiskitRuntimeService.save_account(token=TOKEN, url=f"{server.url}/experimental", name="work")
    profile(
        'least_busy = true\naccount = "work"\ninstance = "lab"\n'
        "rep_delay_us = 400\nmax_execution_time_s = 30"
    )
    sent = submit(backend="mine")
    (job,) = server.jobs
    assert (job.instance, job.request["backend"]) == (CRN("paid"), "ibm_guadalupe")
    assert (job.request["cost"], job.request["params"]["options"]["rep_delay"]) == (30, 400e-6)
    assert sent.cost.instance == "lab (premium plan)"
    profile("")  # The run file alone leads back to the account.
    assert ghz.collect("run.npz").fidelity == 1


def test_least_busy_fits_the_state_and_then_stays_put(monkeypatch):
    profile("least_busy = true")
    options = Options(backend="mine", shots=10, preparation="line")
    backend = resolve_backend("mine", None)
    first, second = (execution.draft_run(t, options, backend) for t in (ghz.Target(17), TARGET))
    assert first.run.cost().device == second.run.cost().device == "ibm_algiers"
    with pytest.raises(ghz.InputError, match="No device that is online has 200"):
        submit(200, backend="mine")


def test_a_run_is_found_in_its_own_instance(server, monkeypatch):
    monkeypatch.delenv("QISKIT_IBM_INSTANCE")
    assert submit().cost.instance == "trial (open plan)"
    monkeypatch.setenv("QISKIT_IBM_INSTANCE", CRN("paid"))
    assert ghz.status("run.npz", service=QiskitRuntimeService()).state == "done"
    assert ghz.collect("run.npz").fidelity == len(server.jobs) == 1


@pytest.mark.parametrize("kind", [None, Batch, Session])
def test_the_users_own_objects(server, monkeypatch, kind):
    monkeypatch.delenv("QISKIT_IBM_TOKEN")
    service = QiskitRuntimeService(token=TOKEN, url=f"{server.url}/experimental", instance="lab")
    backend = service.backend("ibm_guadalupe")
    server.first_status = "Queued"
    if kind is None:
        sent = submit(backend=backend)
    else:
        with kind(backend) as mode:
            sent = submit(backend=mode)
        with pytest.raises(ghz.InputError, match="closed"):
            submit(backend=mode, out="late.npz")
    assert server.jobs[0].request.get("session_id") == (kind and "session1")
    assert any("Session is charged" in note for note in sent.cost.notes) == (kind is Session)
    assert ghz.status("run.npz", backend=backend).state == "queued"
    server.finish()
    assert ghz.collect("run.npz", service=service).fidelity == 1


def test_a_name_inside_an_open_batch_joins_it(server):
    with Batch(QiskitRuntimeService().backend("ibm_guadalupe")):
        result = ghz.estimate_fidelity(TARGET, backend="ibm_guadalupe", shots=50, yes=True)
        with pytest.raises(ghz.InputError, match="not for ibm_algiers"):
            submit(backend="ibm_algiers")
    assert result.fidelity == 1
    assert [job.request["session_id"] for job in server.jobs] == ["session1"]


def test_no_account(cli, monkeypatch):
    monkeypatch.delenv("QISKIT_IBM_TOKEN")
    assert "No IBM Quantum account" in (message := complaint(cli(SUBMIT), 1))
    assert "save_account" in message


def test_a_bad_token_is_named_as_such_and_never_shown(cli, monkeypatch, caplog):
    monkeypatch.setenv("QISKIT_IBM_TOKEN", wrong := f"{TOKEN}-expired")
    assert "did not accept the account's token" in complaint(cli(SUBMIT), 1)
    with pytest.raises(ghz.BackendError) as caught:
        submit()
    assert wrong not in "".join(traceback.format_exception(caught.value)) + caplog.text


@pytest.mark.parametrize(
    ("key", "status", "advice"),
    [("token", 2, "save_account"), ("account", 2, "No saved account"), ("instance", 1, "access")],
)
def test_a_token_in_a_profile_is_not_repeated(cli, key, status, advice):
    profile(f'device = "ibm_guadalupe"\n{key} = "{TOKEN}"')
    assert advice in complaint(cli(MINE), status)


@pytest.mark.parametrize(
    ("request_line", "faults", "expected"),
    [
        ("POST /identity/token", ["drop"], "connection to IBM failed while signing in"),
        ("GET /backends", [429] * 3, "listed no device"),
        (POST, [429], "rate limit was reached while submitting job 1 of 1. In a minute, run"),
        (POST, [503] * 6, "service failed"),
        (POST, [401], "token"),
        (POST, [400], "Refused for ***"),
    ],
)
def test_a_refusal_gives_the_next_step_and_can_be_retried(
    server, cli, request_line, faults, expected
):
    server.fault(request_line, *faults)
    assert expected in complaint(cli(SUBMIT), 1)
    assert (cli(SUBMIT).status, len(server.jobs)) == (0, 1)


@pytest.mark.parametrize(
    ("state", "expected"),
    [
        (("Failed", f"No pulses for {TOKEN}", 1517), "failed (Error code 1517; No pulses for ***)"),
        (
            ("Cancelled", "The batch ran out", 1217, "Open another."),
            "was cancelled (Error code 1217; The batch ran out. Open another)",
        ),
        (("Cancelled", "Ran too long", 1305), "only 3 s of its cap of 71 s, so check the instance"),
    ],
)
def test_a_job_that_gives_no_shots(server, cli, state, expected):
    server.first_status = "Queued"
    submit()
    assert "queued on ibm_guadalupe" in complaint(cli("collect run.npz"), 3)
    server.jobs[0].become(*state)
    message = complaint(cli("collect run.npz"), 1)
    assert expected in message
    assert "Submit the run again" in message
    assert TOKEN not in str(ghz.load_run("run.npz").info)
    assert submit(shots=50, force=True).job_ids == ("job1",)


@pytest.mark.parametrize(
    ("text", "flags", "expected"),
    [
        ('device = "ibm_guadelupe"', "", "Did you mean 'ibm_guadalupe'?"),
        ('device = "ibm_guadalupe"', "--qubits 17", "has 16 qubits, too few for 17"),
        ('device = "ibm_guadalupe"', "--engine aer", "engine chooses a simulator"),
        ('device = "ibm_guadalupe"\nrep_delay_us = 10', "", "from 20 to 500"),
        ('device = "ibm_guadalupe"\nrep_delay_us = 900', "", "from 20 to 500"),
        ('device = "ibm_guadalupe"', "--out nowhere/run.npz", "Cannot write"),
    ],
)
def test_bad_input_is_refused_before_the_search(cli, monkeypatch, text, flags, expected):
    monkeypatch.setattr(execution, "design", lambda *_: pytest.fail("It searched."))
    profile(text)
    flags += " --qubits 4" * ("--qubits" not in flags) + " --out run.npz" * ("--out" not in flags)
    assert expected in complaint(cli(f"submit --backend mine --yes {flags}"), 2)


def test_the_server_rejects_what_the_client_lets_through():
    circuit = QuantumCircuit(16, 1)
    circuit.rz(Parameter("a"), 0)
    circuit.cx(0, 15)
    circuit.measure(0, 0)
    sampler = Sampler(QiskitRuntimeService().backend("ibm_guadalupe"))
    with pytest.raises(IBMRuntimeError, match=r"cx on \[0, 15\] is not supported"):
        sampler.run([(circuit, [[0.0]])])


def test_a_qubit_that_broke_since_stops_a_resumed_run(server, cli):
    server.fault(POST, 429)
    assert cli(SUBMIT).status == 1
    broken = ghz.load_run("run.npz").info["layout"]["data_qubits"][0]
    known = snapshot("props", "ibm_guadalupe")
    off = {"name": "operational", "value": 0, "unit": "", "date": known["last_update_date"]}
    qubits = [[*values, off] if q == broken else values for q, values in enumerate(known["qubits"])]
    server.calibrations["ibm_guadalupe"] = known | {"qubits": qubits}
    assert "can no longer run" in complaint(cli("collect run.npz"), 1)
    assert server.jobs == []


@pytest.mark.parametrize(
    "event",
    [("socket.connect", None, ("elsewhere.invalid", 1)), ("socket.getaddrinfo", "x.invalid", 1)],
)
def test_the_guard_is_on(event):
    # Only the announcement that Python makes before such a call: no socket is involved.
    with pytest.raises(guard.LeftLoopback):
        sys.audit(*event)
