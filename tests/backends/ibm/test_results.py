"""The numbers that come back through the real client."""

import json
import math

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister

import ghz_qiskit as ghz
from ghz_qiskit.backends import pubs
from ghz_qiskit.backends.ibm import fetching
from ghz_qiskit.protocol.protocols import Kind
from tests.backends.ibm.common import FLAGS, TARGET, parts, submit, tolerance
from tests.backends.ibm.server import TOKEN, snapshot


def test_twenty_qubits_on_fez_across_two_processes(server, cli):
    server.flaws.spoiled = 0.2
    target = "--target 00110100011101000010 --sign minus --qubits 20"
    sent = cli(f"submit --backend ibm_fez {target} --shots 600 --seed 1 --out r.npz --yes")
    assert sent.status == 0, sent.err
    out, err = server.spawn("collect r.npz --json").communicate()
    result = json.loads(out)
    assert (err, result["backend"], result["engine"]) == ("", "ibm_fez", "ibm")
    assert result["fidelity"] == pytest.approx(0.8, abs=tolerance(0.8, 600))
    assert result["population"] == 1
    (job,) = server.jobs
    assert (job.shots, [table.shape for table in job.tables]) == (1, [(600, 40)])


def test_a_finished_file_needs_no_network_and_agrees_with_analyze(server, cli):
    server.flaws.spoiled = 0.3
    submit(seed=1, confidence=0.9)
    first = cli("collect run.npz --json").json
    server.requests.clear()
    assert first["confidence"] == 0.9
    assert first["fidelity"] == pytest.approx(0.7, abs=tolerance(0.7, 300))
    assert cli("collect run.npz --json").json == first == ghz.analyze("run.npz").to_dict()
    assert (
        cli("collect run.npz --confidence 0.99 --json").json["interval"][0] < first["interval"][0]
    )
    assert ghz.status("run.npz").state == ghz.cancel("run.npz").state == "collected"
    assert submit(confidence=0.9).cost.jobs == 0
    assert server.requests == []


@pytest.mark.parametrize("mistake", ["bit order", "shuffled table"])
def test_the_server_exposes_a_mistake(monkeypatch, mistake):
    angles, read = pubs.layer_angles, pubs.read_result

    def read_reversed(part, result, checks):
        return read(part, [{k: v[..., ::-1] for k, v in item.items()} for item in result], checks)

    if mistake == "bit order":
        monkeypatch.setattr(fetching, "read_result", read_reversed)
    else:
        monkeypatch.setattr(pubs, "layer_angles", lambda plan: angles(plan)[::-1])
    submit(seed=1)
    assert ghz.collect("run.npz").interval[1] < 0.75


@pytest.mark.parametrize(
    "options",
    [
        {"protocol": "guhne"},
        {"protocol": "dfe"},
        {"preparation": "line", "twirl": False},
        {"backend": "ibm_peekskill"},
        {"target": ghz.Target("0111", "plus", 0.7)},
    ],
    ids=str,
)
def test_a_flawless_device_makes_no_error_in_any_job(server, small_jobs, options):
    submit(seed=2, shots=250, **options)
    result = ghz.collect("run.npz")
    assert (result.fidelity, result.shots, parts(server)) == (1, 250, [0, 1, 2])


def test_blocks_are_sent_as_shots_and_never_cut(server, small_jobs):
    submit(seed=3, shots=330, shots_per_setting=30)
    assert [(job.shots, len(job.tables[0])) for job in server.jobs] == [(30, 2)] + 3 * [(30, 3)]
    result = ghz.collect("run.npz")
    assert (result.fidelity, result.shots) == (1, 330)


def test_mitigation_runs_its_twin_in_the_same_job(server, monkeypatch):
    monkeypatch.setattr("ghz_qiskit.backends.ibm.splitting.MAX_EXECUTIONS", 4000)
    server.flaws.misread = 0.04
    submit(seed=4, shots=4000, mitigate=True)
    result = ghz.collect("run.npz")
    assert len(server.jobs) > 1
    for job in server.jobs:
        assert ["cx" in circuit.count_ops() for circuit in job.circuits] == [True, False]
    idle = result.record.plan.of_kind(Kind.CALIBRATION)
    assert sum(len(job.tables[1]) for job in server.jobs) == idle.sum()
    raw = (0.96**4 + 0.04**4 + 0.92**4) / 2
    assert result.fidelity == pytest.approx(raw, abs=tolerance(raw, 4000))
    assert result.mitigated.fidelity == pytest.approx(1, abs=4 * result.mitigated.std_error)
    assert result.mitigated.std_error < 0.03


def test_the_phase_is_fitted():
    submit(seed=5, shots=1500, fit_phase=True, phase_offset=-0.6)
    result = ghz.collect("run.npz")
    assert result.phase == pytest.approx(0.6, abs=4 * result.phase_error)
    assert result.phase_error < 0.06


def test_checks_reject_the_spoiled_shots(server):
    server.flaws.spoiled, server.flaws.heralded = 0.25, True
    sent = submit("0010110100", backend="ibm_fez", seed=6, shots=600, checks=True)
    result = ghz.collect("run.npz")
    assert len(sent.cost.physical_qubits) > 10
    assert result.fidelity == 1
    assert result.acceptance == pytest.approx(0.75, abs=4 * math.sqrt(0.75 * 0.25 / 600))


def test_an_own_dynamic_circuit_runs_without_decoupling(server):
    # The register's name is one that the Sampler's own decoder cannot return.
    circuit = QuantumCircuit(QuantumRegister(3), parity := ClassicalRegister(1, "size"))
    circuit.h([0, 2])
    circuit.cx([0, 2], 1)
    circuit.measure(1, 0)
    with circuit.if_test((parity, 0)):
        circuit.x(2)
    submit("10", backend="ibm_algiers", circuit=circuit, data_qubits=[0, 2], seed=7)
    result = ghz.collect("run.npz")
    assert result.fidelity == 1
    assert any("dynamic" in warning for warning in result.warnings)
    assert not result.record.info["ibm"]["dynamical_decoupling"]
    assert not {"delay", "x"} & set(server.jobs[0].circuits[0].count_ops())


def test_run_waits_and_keeps_a_file_of_its_own(server, cli, tmp_path):
    server.first_status = "Queued"
    server.fault("GET /jobs", None, None, None, 429, "drop", None, server.finish)
    outcome = cli(f"run {FLAGS} --yes --json")
    (file,) = tmp_path.glob("*.npz")
    assert (outcome.json["fidelity"], len(server.jobs)) == (1, 1)
    assert file.name in outcome.err
    assert ghz.analyze(file).to_dict() == outcome.json


def test_the_file_keeps_jobs_qubits_and_calibration(server, tmp_path):
    submit()
    info = ghz.collect("run.npz").record.info
    (job,), circuit = info["jobs"], server.jobs[0].circuits[0]
    assert (job["id"], job["state"], job["usage_seconds"]) == ("job0", "collected", 3)
    read = [circuit.find_bit(i.qubits[0]).index for i in circuit.data if i.name == "measure"]
    assert info["layout"]["data_qubits"] == read
    assert [entry["qubit"] for entry in info["calibration"]["qubits"]] == sorted(read)
    for entry in info["calibration"]["qubits"]:
        served = snapshot("props", "ibm_guadalupe")["qubits"][entry["qubit"]]
        served = {value["name"]: value["value"] for value in served}
        assert entry["t1"] == pytest.approx(1e-6 * served["T1"])
        assert entry["readout_error"] == served["readout_error"]
    assert sum(gate["gate"] == "cx" for gate in info["calibration"]["gates"]) == 3
    assert TOKEN not in json.dumps(info)
    with np.load("run.npz") as archive:
        assert not any(TOKEN.encode() in archive[name].tobytes() for name in archive)


def test_prepare_reads_the_calibration_and_sends_nothing(server):
    preparation = ghz.prepare(TARGET, backend="ibm_guadalupe")
    assert server.jobs == []
    assert preparation.data_qubits == submit().cost.physical_qubits


def test_blocks_go_with_mitigation_and_the_phase_fit_across_jobs(server, monkeypatch):
    monkeypatch.setattr("ghz_qiskit.backends.ibm.splitting.MAX_EXECUTIONS", 4000)
    server.flaws.misread = 0.04
    extras = {"mitigate": True, "fit_phase": True, "phase_offset": -0.6}
    cost = submit(seed=8, shots=4000, shots_per_setting=8, **extras).cost
    result = ghz.collect("run.npz")
    assert {job.shots for job in server.jobs} == {8}
    assert cost.jobs == len(server.jobs) > 1
    assert 8 * cost.circuits == cost.executions == 8 * sum(job.sets for job in server.jobs)
    assert result.phase == pytest.approx(0.6, abs=4 * result.phase_error)
    truth = math.cos(0.3) ** 2
    assert result.mitigated.fidelity == pytest.approx(truth, abs=4 * result.mitigated.std_error)
    # Two independent readings differ at the rate 2 p (1 - p).
    record, rate = result.record, 2 * 0.04 * 0.96
    idle = record.plan.of_kind(Kind.CALIBRATION)
    differ = np.bitwise_count(record.bits ^ record.rereads)[idle].mean() / 4
    assert differ == pytest.approx(rate, abs=4 * math.sqrt(rate / (4 * idle.sum())))


def test_blocks_go_with_checks_and_guards(server, monkeypatch):
    monkeypatch.setattr("ghz_qiskit.backends.ibm.splitting.MAX_EXECUTIONS", 400)
    server.flaws.spoiled, server.flaws.heralded = 0.25, True
    submit("010", seed=9, shots=600, shots_per_setting=5, guards=True)
    result = ghz.collect("run.npz")
    assert (result.fidelity, bool(result.guards), len(server.jobs)) == (1, True, 2)
    assert result.acceptance == pytest.approx(0.75, abs=4 * math.sqrt(0.75 * 0.25 / 600))
