"""What is shown and asked before anything is spent, and what each job carries."""

import io
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from qiskit import QuantumCircuit
from qiskit_aer.noise import NoiseModel
from qiskit_ibm_runtime import Batch
from qiskit_ibm_runtime.fake_provider import FakeGuadalupeV2

import ghz_qiskit as ghz
from ghz_qiskit.backends.cost import confirm
from ghz_qiskit.backends.ibm import splitting
from ghz_qiskit.backends.resolving import resolve_backend
from ghz_qiskit.circuits.layer import measured_circuit
from ghz_qiskit.circuits.preparation import Preparation
from ghz_qiskit.workflows import execution
from ghz_qiskit.workflows.options import Options
from tests.backends.ibm.common import FLAGS, POST, SUBMIT, TARGET, profile, submit
from tests.backends.ibm.device import flattened


def test_a_dry_run_shows_the_cost_and_leaves_no_trace(server, cli, tmp_path):
    server.usage = {"usage_limit_seconds": 600, "usage_consumed_seconds": 590}
    line = "submit --backend ibm_guadalupe --qubits 4 --shots 100000 --out run.npz --dry-run"
    text, cost = cli(line).out, cli(line, "--json").json["cost"]
    # 2 s and 250 us a shot; the circuit adds a readout of 5.4 us and gates of less than that.
    assert 27.5 < cost["estimated_seconds"] < 28.1
    for shown in (
        "ibm_guadalupe",
        "trial (open plan)",
        "100,000 in 1 job",
        "28 s to 328 s",
        "10 s left",
    ):
        assert shown in text
    assert POST not in server.requests
    assert [path for path in tmp_path.iterdir() if "run" in path.name] == []


@pytest.mark.parametrize(("answer", "status"), [(None, 2), ("", 2), ("n\n", 2), ("Yes\n", 0)])
def test_spending_needs_a_yes(server, cli, monkeypatch, answer, status):
    keyboard = io.StringIO("y\n" if answer is None else answer)
    keyboard.isatty = lambda: answer is not None
    monkeypatch.setattr(sys, "stdin", keyboard)
    outcome = cli(f"submit {FLAGS} --out run.npz --json")
    assert (outcome.status, "300 in 1 job" in outcome.err) == (status, True)
    assert len(server.jobs) == Path("run.npz").exists() == (status == 0)
    assert outcome.json["state"] == "done" if status == 0 else "Nothing was" in outcome.err


def test_a_notebook_is_asked_once_for_a_sum_of_costs(monkeypatch, capsys):
    options, asked = Options(shots=300), []
    backend = resolve_backend("ibm_guadalupe", None)
    costs = [execution.draft_run(ghz.Target(n), options, backend).run.cost() for n in (2, 3)]
    notebook = SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=None))
    monkeypatch.setitem(sys.modules, "IPython", notebook)
    monkeypatch.setattr("builtins.input", lambda question: asked.append(question) or "y")
    confirm(costs, yes=False)
    shown = capsys.readouterr().err
    assert (len(asked), "600 in 2 jobs" in shown, "about 5 s" in shown) == (1, True, True)


def test_every_job_is_capped_and_a_cap_too_low_is_refused(server, small_jobs, cli):
    assert cli(SUBMIT, "--json").json["cost"]["max_seconds"] == 3 * 71
    assert [job.request["cost"] for job in server.jobs] == [71] * 3
    profile('device = "ibm_guadalupe"\nmax_execution_time_s = 2')
    with pytest.raises(ghz.InputError, match="needs about 3 s"):
        submit(backend="mine", out="other.npz")


@pytest.mark.parametrize(
    ("shots", "size", "width", "rep_delay", "count"),
    [
        (10_000_000, 1000, 2, 0, 1),
        (10_001_000, 1000, 2, 0, 2),  # Executions.
        (406_060, 1, 2, 0, 1),
        (406_061, 1, 2, 0, 2),  # Instructions: 66 for each setting.
        (390_626, 1, 16, 0, 2),  # Bytes.
        (5_000_000, 1000, 2, 500e-6, 2),  # Time, with room for the cap.
    ],
)
def test_the_limits_of_a_job(shots, size, width, rep_delay, count):
    empty = Preparation(circuit=QuantumCircuit(16), data_qubits=tuple(range(width)))
    plan = ghz.draw_plan(width, shots, shots_per_setting=size, seed=1)
    circuits, device = [measured_circuit(empty)], FakeGuadalupeV2().target
    cut = splitting.split(plan, *splitting.weigh(plan, circuits, device, rep_delay, None))
    assert (len(cut), sum(job.shots for job in cut)) == (count, shots)
    assert all(
        job.estimated_seconds < job.most_seconds < job.max_execution_time <= 10_800 for job in cut
    )


def waiting_pair():
    """A Bell pair on qubits 1 and 2 that waits, then grows. Barriers span the whole device."""
    circuit = QuantumCircuit(16)
    circuit.barrier()
    circuit.rz(1.5707963267948966, 1)
    circuit.sx(1)
    circuit.rz(1.5707963267948966, 1)
    circuit.cx(1, 2)
    circuit.barrier()
    circuit.delay(16_000, [1, 2])
    circuit.barrier()
    circuit.cx(2, 3)
    return circuit


@pytest.mark.parametrize("decoupling", [True, False])
def test_decoupling_echoes_a_detuning_on_the_started_qubits_only(server, decoupling):
    server.flaws.detuning = 3.14159 / 2 / 16_000
    profile('device = "ibm_guadalupe"' + "\ndynamical_decoupling = false" * (not decoupling))
    submit(3, backend="mine", circuit=waiting_pair(), data_qubits=[1, 2, 3], seed=1)
    fidelity = ghz.collect("run.npz").fidelity
    assert fidelity > 0.95 if decoupling else fidelity < 0.3
    sent = list(flattened(server.jobs[0].circuits[0]))
    assert {qubit for _, qubits in sent for qubit in qubits} == {1, 2, 3}
    assert {qubits[0] for gate, qubits in sent if gate.name == "x"} == (
        {1, 2} if decoupling else set()
    )
    layer = next(at for at, (gate, _) in enumerate(sent) if gate.is_parameterized())
    assert {gate.name for gate, _ in sent[layer:]} == {"rz", "sx", "barrier", "measure"}


def test_qubits_start_late_and_pulses_keep_to_the_grid(server):
    submit(6, backend="ibm_algiers", preparation="line", shots=20)
    device = resolve_backend("ibm_algiers", None).model(6).device
    circuit, clock, starts = server.jobs[0].circuits[0], {}, {}
    for gate, qubits in flattened(circuit):
        # Every wait is written out, so the service has nothing left to schedule.
        (now,) = {clock.get(qubit, 0) for qubit in qubits}
        if gate.name == "barrier":
            break
        if gate.name == "delay":
            length = gate.duration
        else:
            length = device.seconds_to_dt(device[gate.name][tuple(qubits)].duration)
            starts = dict.fromkeys(qubits, now) | starts
            assert now % device.pulse_alignment == 0
        clock |= dict.fromkeys(qubits, now + length)
    assert len(set(starts.values())) >= 5
    assert circuit.count_ops()["x"] >= 6


def test_a_changed_circuit_is_another_run(server):
    def bell(flipped):
        inner = QuantumCircuit(2)
        inner.h(0)
        inner.cx(0, 1, ctrl_state=not flipped)
        circuit = QuantumCircuit(2)
        circuit.append(inner.to_gate(), [0, 1])
        circuit.delay(160, 0)
        circuit.measure_all()
        return circuit

    assert submit(2, circuit=bell(False)).job_ids == submit(2, circuit=bell(False)).job_ids
    with pytest.raises(ghz.InputError, match="differs in circuit"):
        submit(2, circuit=bell(True))
    assert ghz.collect("run.npz").fidelity == len(server.jobs) == 1


def test_a_fake_device_takes_the_same_commands_and_asks_nothing(server, cli):
    line = f"submit {FLAGS.replace('ibm_', 'fake_')} --out run.npz --json"
    assert cli(line, "--dry-run").json["state"] == "dry run"
    assert not Path("run.npz").exists()
    sent = cli(line, "--seed", 1).json
    assert (sent["state"], sent["cost"]["executions"]) == ("collected", 300)
    assert cli(line).json == sent
    assert cli("status run.npz --json").json == cli("cancel run.npz --json").json
    direct = ghz.estimate_fidelity(TARGET, backend="fake_guadalupe", shots=300, seed=1)
    assert cli("collect run.npz --json").json == direct.to_dict()
    assert server.requests == []


def test_a_fake_device_costs_what_the_real_one_would():
    # Peekskill rests for 200 us, not the usual 250.
    real, fake = (
        submit(backend=f"{kind}_peekskill", preparation="line", dry_run=True).cost
        for kind in ("ibm", "fake")
    )
    assert fake.estimated_seconds == pytest.approx(real.estimated_seconds)
    assert real.estimated_seconds < 2 + 300 * 250e-6


@pytest.mark.parametrize("dynamic", [False, True])
def test_a_long_delay_counts_towards_the_cost(dynamic):
    circuit = QuantumCircuit(2, 1)
    circuit.delay(1, 0, "ms")
    if dynamic:
        with circuit.if_test((0, 1)):
            circuit.x(0)
    cost = submit(2, backend="ibm_algiers", circuit=circuit, shots=1000, dry_run=True).cost
    assert cost.estimated_seconds == pytest.approx(2 + 0.25 + 1, abs=0.01)


def test_simulators_as_objects():
    with Batch(FakeGuadalupeV2()) as batch:
        assert submit(backend=batch, yes=False).cost.instance is None
        assert ghz.estimate_fidelity(2, backend=batch, shots=50, seed=1).backend == "fake_guadalupe"
    sent = submit(backend=NoiseModel(), out="<b>.npz")
    assert (sent.cost, ghz.collect(sent.run).fidelity) == (None, 1)
    assert "&lt;b&gt;.npz: collected" in sent._repr_html_()
    (noisy := NoiseModel()).add_all_qubit_readout_error([[0.9, 0.1], [0.1, 0.9]])
    with pytest.raises(ghz.InputError, match="differs"):
        submit(backend=noisy, out="<b>.npz")
