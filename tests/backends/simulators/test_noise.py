"""Both engines and the prediction against a density matrix, scheduled by Qiskit's own passes."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import CRXGate, RXGate, get_standard_gate_name_mapping
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import DensityMatrix
from qiskit.transpiler import InstructionProperties, PassManager, QubitProperties, Target as Device
from qiskit.transpiler.passes import ALAPScheduleAnalysis, PadDelay
from qiskit_aer.noise import NoiseModel, depolarizing_error, pauli_error, thermal_relaxation_error

import ghz_qiskit as ghz
from ghz_qiskit.backends.simulators.noise import DeviceNoise
from ghz_qiskit.circuits.layer import layer_angles, measured_circuit
from tests import truth
from tests.backends.simulators.common import profile

TARGET = ghz.Target("0110", "minus")


def line_device(t1=8e-6, t2=6e-6, gate="cz"):
    """Slow, noisy two-qubit gates and a perfect measurement, so a run sees the state itself."""
    pairs = [[q, q + 1] for q in range(3)]
    device = GenericBackendV2(4, [gate, "rz", "sx", "x"], coupling_map=pairs, seed=1)
    target = device.target
    target.qubit_properties = [QubitProperties(t1=t1, t2=t2)] * 4
    for name in (gate, "sx", "x", "measure"):
        for qubits in target[name]:
            entry = InstructionProperties(
                (1600 if name == gate else 160) * target.dt, 0.03 * (name == gate)
            )
            target.update_instruction_properties(name, qubits, entry)
    return device


def device_fidelity(preparation, device):
    target = device.target
    passes = PassManager([ALAPScheduleAnalysis(target=target), PadDelay(target=target)])
    circuit, state = passes.run(preparation.circuit), DensityMatrix.from_label("0000")
    for item in circuit.data:
        qubits = [circuit.find_bit(qubit).index for qubit in item.qubits]
        if item.name == "delay":
            t1, t2 = target.qubit_properties[0].t1, target.qubit_properties[0].t2
            noise = thermal_relaxation_error(t1, min(t2, 2 * t1), item.params[0] * target.dt)
        else:
            state = state.evolve(item.operation, qubits)
            noise = depolarizing_error(0.04 * (len(qubits) == 2), len(qubits))
        state = state.evolve(noise.to_quantumchannel(), qubits)
    ideal = QuantumCircuit(4).compose(ghz.line_circuit(TARGET), preparation.data_qubits)
    return float(np.trace(state.data @ DensityMatrix(ideal).data).real)


@pytest.mark.parametrize(("gate", "t2"), [("cz", 6e-6), ("ecr", 30e-6), ("cx", 2e-6)])
@pytest.mark.parametrize("preparation", ["device", "line"])
def test_device_noise_with_idle_decay(gate, t2, preparation):
    options = {"backend": line_device(t2=t2, gate=gate), "preparation": preparation}
    prepared = ghz.prepare(TARGET, **options)
    f = device_fidelity(prepared, options["backend"])
    if preparation == "line":  # The search finds a circuit that hardly waits.
        assert f < device_fidelity(prepared, line_device(1, 1, gate)) - 0.01
    truth.assert_near(ghz.estimate_fidelity(TARGET, engine="aer", shots=6000, seed=1, **options), f)
    # Twirling the decay changes the fidelity only in second order.
    sampled = ghz.estimate_fidelity(TARGET, engine="stim", shots=300_000, seed=1, **options)
    truth.assert_near(sampled, f, slack=(1 - f) ** 2 / 8)
    assert prepared.predicted_fidelity == pytest.approx(f, abs=0.003 + (1 - f) ** 2 / 8)


def test_a_users_delay_decays():
    circuit = ghz.line_circuit(2)
    circuit.delay(2.997, 0, "us")
    result = ghz.estimate_fidelity(2, circuit=circuit, backend=line_device(1, 6e-6), seed=1)
    # The other qubit waits just as long.
    truth.assert_near(result, 0.96 * (1 + np.exp(-1)) / 2 + 0.01, slack=0.005)


def test_delays_in_samples_with_no_clock_and_stretches():
    circuit = ghz.line_circuit(2)
    circuit.delay(250, 0)
    circuit.delay(circuit.add_stretch("gap"), 1)
    backend = profile(t2_us=2, gate_time_1q_ns=0, gate_time_2q_ns=0)
    result = ghz.estimate_fidelity(2, circuit=circuit, backend=backend, shots=1000, seed=1)
    truth.assert_near(result, (1 + np.exp(-1)) / 2)
    assert "dt was 4 ns" in result.warnings[-1]
    for noiseless in ("ideal", NoiseModel()):
        ideal = ghz.estimate_fidelity(2, circuit=circuit, backend=noiseless, shots=50)
        assert (ideal.fidelity, "clock" in str(ideal)) == (1, False)


@pytest.mark.parametrize("engine", ["aer", "stim"])
@pytest.mark.parametrize("pair", ["rxx", "rzz", "cz"])
def test_other_native_gates_with_no_couplers_times_or_decay(pair, engine):
    backend, gates = GenericBackendV2(3, seed=1), get_standard_gate_name_mapping()
    backend._target = Device(num_qubits=3)
    for name in ("r", pair, "measure"):
        entry = InstructionProperties(error=0.15 * (name == pair))
        backend.target.add_instruction(gates[name], {None: entry})
    options = {"backend": backend, "engine": engine, "shots": 1000, "seed": 1}
    truth.assert_near(ghz.estimate_fidelity(ghz.Target("01", phase=0.7), **options), 0.85)


def test_missing_calibration_is_the_median():
    target = line_device().target
    target.update_instruction_properties("cz", (0, 1), InstructionProperties(None, None))
    target.qubit_properties = [QubitProperties(), *target.qubit_properties[1:]]
    noise = DeviceNoise(target)
    assert noise.after("cz", (0, 1))[0].chance == pytest.approx(0.04)
    assert noise.duration("cz", (0, 1)) == noise.duration("cz", (1, 2))
    assert noise.waiting(0, 1e-6)[0].in_t1 == pytest.approx(1 / 8)


PROFILES = {
    "depolarizing_1q = 0.05": lambda gate: depolarizing_error(
        0.05 * (gate != "cx"), 1 + (gate == "cx")
    ),
    "depolarizing_2q = 0.3": lambda gate: depolarizing_error(
        0.3 * (gate == "cx"), 1 + (gate == "cx")
    ),
    "dephasing = 0.03": lambda gate: pauli_error([("Z", 0.03), ("I", 0.97)]),
    "t1_us = 1\nt2_us = 0.7\ngate_time_1q_ns = 0": lambda gate: thermal_relaxation_error(
        1, 0.7, 0.3 * (gate == "cx")
    ),
    "over_rotation = 0.3": lambda gate: CRXGate(0.3) if gate == "cx" else RXGate(0.3),
}


@pytest.mark.parametrize("keys", PROFILES)
def test_each_kind_of_profile_noise(keys, tmp_path):
    (tmp_path / "backends.toml").write_text(f"[backends.test]\n{keys}")
    plan = ghz.draw_plan(2, 6000, seed=1)
    whole = measured_circuit(ghz.prepare(2, backend="test")).remove_final_measurements(False)
    tables, rows, counts = np.unique(
        layer_angles(plan), axis=0, return_index=True, return_counts=True
    )
    failures = []
    for angles, row in zip(tables, rows, strict=True):
        state = DensityMatrix.from_label("00")
        for item in whole.assign_parameters(angles).data:
            qubits = [whole.find_bit(qubit).index for qubit in item.qubits]
            if item.name != "barrier":
                state = state.evolve(item.operation, qubits)
            if item.name in ("sx", "cx"):
                noise = PROFILES[keys](item.name)
                for where in [qubits] if noise.num_qubits == len(qubits) else [[q] for q in qubits]:
                    state = state.evolve(
                        getattr(noise, "to_quantumchannel", lambda n=noise: n)(), where
                    )
        even = state.probabilities()[[0, 3]].sum()
        failures.append(even if plan.settings()[row] == "YY" else 1 - even)
    f = 1 - 1.5 * np.average(failures, weights=counts)
    assert f < 0.95
    truth.assert_near(ghz.analyze(ghz.measure(plan, backend="test", engine="aer")), f)
    if keys.startswith("de"):
        truth.assert_near(ghz.analyze(ghz.measure(plan, backend="test", engine="stim")), f)
