"""The less usual answers that IBM documents, and the circuits that it forbids."""

import functools

import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit.classical import expr

import ghz_qiskit as ghz
from ghz_qiskit.backends.ibm import dynamic, opening
from tests.backends.ibm.common import POST, SUBMIT, profile, submit
from tests.backends.ibm.server import Refusal, snapshot

TOO_LARGE = Refusal(413, 1234, "The job is too large. " * 10, "Send fewer parameter sets.")


def test_usage_is_read_once_it_is_final_and_its_absence_stops_nothing(server, monkeypatch):
    server.billing = "pending"
    submit()
    assert ghz.collect("run.npz").record.info["jobs"][0]["usage_seconds"] is None
    with monkeypatch.context() as offline:
        offline.delenv("QISKIT_IBM_TOKEN")
        assert ghz.collect("run.npz").fidelity == 1
    server.billing = "units"
    assert "used 3 s, which is under 3.33 ms" in " ".join(str(ghz.status("run.npz")).split())
    (job,) = ghz.load_run("run.npz").info["jobs"]
    assert (job["usage_seconds"], job["usage_resource_units"]) == (3, 0.05)


def test_a_result_that_is_not_found_is_retried_and_blocks_nothing(server, small_jobs):
    submit()
    results = [job.result for job in server.jobs]
    server.jobs[0].result = server.jobs[1].result = None
    server.fault(
        "GET /jobs/job0/results", None, lambda: setattr(server.jobs[0], "result", results[0])
    )
    partial = ghz.collect("run.npz")
    assert (partial.fidelity, partial.shots) == (1, 200)
    assert any("job1 finished but gave no result, so its 100" in text for text in partial.warnings)
    server.jobs[1].result = results[1]
    assert (ghz.collect("run.npz").shots, len(server.jobs)) == (300, 3)


@pytest.mark.parametrize(("result", "step"), [(None, "--force"), ({"odd": 1}, "cancel")])
def test_a_run_whose_only_result_is_lost_can_be_replaced(server, cli, result, step):
    submit()
    server.jobs[0].result = result
    assert step in cli("collect run.npz").err
    assert ghz.cancel("run.npz").state == "failed"
    assert submit(force=True).job_ids == ("job1",)


def test_a_refusal_is_shown_whole_and_leaves_no_open_job(server, cli):
    server.fault(POST, TOO_LARGE)
    refused = cli(SUBMIT)
    cause, step = refused.err.splitlines()[-2:]
    assert cause.endswith(f"Error code 1234; {TOO_LARGE.message}{TOO_LARGE.solution}")
    assert (refused.status, "--force" in step, "collect" in step) == (1, True, False)
    assert "replace its file" in cli("status run.npz").out
    assert submit(shots=50, force=True).job_ids == ("job0",)


def test_a_refusal_of_a_retry_says_nothing_of_the_first_attempt(server):
    server.fault(POST, ("after", 504), TOO_LARGE)
    server.fault("GET /jobs", None, lambda: setattr(server.jobs[0], "listed", False))
    with pytest.raises(ghz.BackendError) as caught:
        submit()
    assert "No job was made" not in str(caught.value)
    with pytest.raises(ghz.InputError, match="only record"):
        submit(shots=50, force=True)


@pytest.mark.parametrize(("consumed", "warns"), [(9.99, True), (5, False)])
def test_resource_units_that_run_out_are_noted(server, consumed, warns):
    server.usage = {"usage_limit_ru": 10, "usage_consumed_ru": consumed}
    notes = submit(dry_run=True).cost.notes
    assert ["0.01 resource units left" in note for note in notes] == [True] * warns


def test_a_block_may_pass_max_shots(server):
    size = snapshot("conf", "ibm_guadalupe")["max_shots"] + 1
    submit(2, shots=4 * size, shots_per_setting=size)
    assert (ghz.collect("run.npz").fidelity, server.jobs[0].shots) == (1, size)


def conditional(condition=lambda bits: (bits[0], 1), inside=lambda circuit: None, width=1):
    circuit = QuantumCircuit(QuantumRegister(3), bits := ClassicalRegister(width))
    circuit.h([0, 2])
    circuit.cx([0, 2], 1)
    circuit.measure(1, 0)
    with circuit.if_test(condition(bits)):
        circuit.x(2)
        inside(circuit)
    return circuit


def nested(circuit):
    with circuit.if_test((0, 1)):
        circuit.x(1)


@pytest.mark.parametrize(
    ("circuit", "fault"),
    [
        (conditional(inside=nested), "nested conditionals"),
        (conditional(inside=lambda circuit: circuit.reset(1)), "a reset inside"),
        (conditional(inside=lambda circuit: circuit.measure(1, 0)), "a measurement inside"),
        (conditional(lambda bits: (bits, 1), width=33), "operand of 33 bits"),
    ],
)
def test_a_forbidden_circuit_is_refused_before_spending(server, circuit, fault):
    with pytest.raises(ghz.InputError, match=fault):
        submit(2, backend="ibm_algiers", circuit=circuit, data_qubits=[0, 2])
    assert POST not in server.requests


@pytest.mark.parametrize(
    ("condition", "width", "fault"),
    [
        (lambda bits: (bits, 1), 32, None),
        (lambda bits: (bits[5], 1), 50, None),
        (lambda bits: expr.index(bits, 5), 50, None),
        (lambda bits: functools.reduce(expr.bit_xor, bits), 50, None),
        (lambda bits: expr.logic_not(expr.equal(bits, 1)), 50, "an operand of 50 bits"),
        (lambda bits: expr.equal(expr.add(bits, 1), 2), 2, "arithmetic"),
    ],
)
def test_what_counts_as_an_operand(condition, width, fault):
    found = dynamic.forbidden(conditional(condition, width=width))
    assert found is None if fault is None else found.startswith(fault)


def test_the_server_fails_what_only_we_refuse(server, monkeypatch):
    monkeypatch.setattr(opening, "_REP_DELAYS_US", (0, 2000))
    monkeypatch.setattr(dynamic, "forbidden", lambda _: None)
    profile('device = "ibm_guadalupe"\nrep_delay_us = 10')
    assert "Error code 6050" in submit(backend="mine", out="other.npz").warnings[0]
    circuit = conditional(inside=nested)
    assert submit(2, backend="ibm_algiers", circuit=circuit, data_qubits=[0, 2]).state == "failed"


def test_the_feed_forward_preparation_is_allowed_and_right():
    submit("0110", backend="ibm_algiers", preparation="feed-forward", shots=100)
    assert ghz.collect("run.npz").fidelity == 1


def test_broadcasts_are_counted_as_ibm_does_and_warned_of():
    circuit = conditional(lambda bits: (bits, 1), width=60)
    for measured_again, count in ((False, 1), (True, 2)):
        if measured_again:
            circuit.measure(1, 0)
        with circuit.if_test((circuit.cregs[0], 3)):
            circuit.x(2)
        assert dynamic.broadcasts(circuit) == pytest.approx(count * 2400 / 300)
    options = {"backend": "ibm_algiers", "circuit": conditional(), "data_qubits": [0, 2]}
    for shots in (2400, 2401):
        notes = submit(2, shots=shots, dry_run=True, **options).cost.notes
        assert any("2,400 broadcasts" in note for note in notes) == (shots > 2400)
