import re

import pytest
from qiskit import QuantumCircuit
from qiskit_aer.noise import NoiseModel, amplitude_damping_error, depolarizing_error
from qiskit_ibm_runtime.fake_provider import FakeSherbrooke

import ghz_qiskit as ghz


def run(model, target=None, shots=1000, **options):
    return ghz.estimate_fidelity(target, backend=model, shots=shots, seed=1, **options)


def one_way(gate, pair, chance):
    model = NoiseModel(basis_gates=["rz", "sx", "x", gate])
    model.add_quantum_error(depolarizing_error(chance, 2), gate, pair)
    return model


@pytest.mark.parametrize("gate", ["ecr", "cx", "cz"])
@pytest.mark.parametrize("pair", [(0, 1), (1, 0)])
@pytest.mark.parametrize("own", [False, True])
def test_a_gate_is_turned_the_way_that_has_noise(gate, pair, own):
    target = ghz.Target("01", "minus")
    circuit = ghz.line_circuit(target) if own else None
    result = run(one_way(gate, pair, 0.4), target, circuit=circuit)
    assert abs(result.fidelity - 0.7) < 4.5 * result.std_error
    assert not result.warnings


def test_a_devices_model_meets_its_dead_couplers():
    model = NoiseModel.from_backend(FakeSherbrooke(), thermal_relaxation=False)
    result = run(model, 8, 300)
    assert abs(result.fidelity - 0.05) < 4.5 * result.std_error


def test_a_gate_in_a_branch_is_turned_too():
    circuit = QuantumCircuit(3, 1)
    circuit.h(2)
    circuit.measure(0, 0)
    with circuit.if_test((0, 0)):
        circuit.cx(2, 1)
    result = run(one_way("cx", (1, 2), 0.4), circuit=circuit, data_qubits=[1, 2])
    assert abs(result.fidelity - 0.7) < 4.5 * result.std_error


def test_a_pair_with_no_noise_either_way_is_pointed_out():
    assert "no error for cx on (1, 2)" in run(one_way("cx", (1, 0), 0.1), 3, 50).warnings[0]


@pytest.mark.parametrize(
    ("error", "gates"),
    [(depolarizing_error(0.03, 1), ["rz", "sx"]), (amplitude_damping_error(0.1), ["sx"])],
)
def test_noise_on_the_measuring_gates_is_given_with_its_size(error, gates):
    model = NoiseModel(basis_gates=["h", "cx"])
    model.add_all_qubit_quantum_error(error, gates)
    result = run(model, shots=4000, circuit=ghz.line_circuit(4))
    said = float(re.search(r"gates that measure the state.* to (0\.\d+)", result.warnings[0])[1])
    assert abs(result.fidelity - said) < 4.5 * result.std_error < 1 - said


def test_noise_on_a_gate_that_aer_lacks_is_said_to_be_unused():
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.4, 2), "iswap")
    assert "no error for cx" in run(model, 2, 20).warnings[0]
