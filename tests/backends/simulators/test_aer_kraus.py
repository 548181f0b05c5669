"""Aer's matrix product states, which take over above 10 qubits, against the density matrix."""

from collections import Counter

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, amplitude_damping_error, depolarizing_error

import ghz_qiskit as ghz
from ghz_qiskit.backends.simulators import aer
from ghz_qiskit.backends.simulators.aer_kraus import has_kraus, kept_canonical
from tests.backends.simulators.common import assert_same_distribution, profile


def damped(gate="cx"):
    model = NoiseModel()
    decay = amplitude_damping_error(0.3).tensor(amplitude_damping_error(0.1))
    error = depolarizing_error(0.3, 2).compose(decay)
    model.add_all_qubit_quantum_error(error, gate)
    return model


def tangled():
    """Its last gates have entangled qubits beyond their second qubit, and one spans a gap."""
    circuit = QuantumCircuit(6)
    circuit.h(0)
    for pair in [(0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (5, 3)]:
        circuit.cx(*pair)
    return circuit


@pytest.mark.parametrize("noise", ["t2 above t1", "t2 below t1", "noise model"])
def test_matrix_product_states_agree_with_the_density_matrix(noise, monkeypatch):
    t2_us = 50 if noise == "t2 above t1" else 20
    backend = profile(depolarizing_2q=0.2, t1_us=30, t2_us=t2_us, over_rotation=0.1)
    backend = damped() if noise == "noise model" else backend
    plan = ghz.draw_plan(ghz.Target("000000"), 1200, shots_per_setting=200, seed=1)

    def read(seed):
        record = ghz.measure(plan, circuit=tangled(), backend=backend, engine="aer", seed=seed)
        return Counter(zip(np.arange(1200) // 200, record.bits[:, 0].tolist(), strict=True))

    with monkeypatch.context() as patch:
        exact = {"method": "density_matrix", "runtime_parameter_bind_enable": False}
        patch.setattr(aer, "AerSimulator", lambda **options: AerSimulator(**options | exact))
        expected = read(1)
    monkeypatch.setattr(aer, "_MAX_STATEVECTOR_QUBITS", 0)
    assert_same_distribution(read(2), expected)


def test_no_weight_is_stale_after_a_noisy_gate():
    """In an up-to-date state, the weights of each bond are its Schmidt coefficients."""
    model = damped()
    circuit = kept_canonical(tangled(), model)
    circuit.save_matrix_product_state(label="chain", pershot=True)
    circuit.save_statevector(label="vector", pershot=True)
    simulator = AerSimulator(method="matrix_product_state", noise_model=model)
    saved = simulator.run(circuit, shots=300, seed_simulator=1).result().data()
    for (_, bonds), vector in zip(saved["chain"], saved["vector"], strict=True):
        for cut, weights in enumerate(bonds, 1):
            exact = np.linalg.svd(vector.data.reshape(-1, 2**cut), compute_uv=False)
            assert weights == pytest.approx(exact[: len(weights)], abs=1e-6)


def test_decay_leaves_the_errors_of_a_profile_in_their_form(monkeypatch):
    circuits = []
    monkeypatch.setattr(aer, "kept_canonical", lambda circuit, _: circuits.append(circuit))
    backend = profile(depolarizing_2q=0.1, t1_us=30, t2_us=50)
    ghz.estimate_fidelity(11, backend=backend, engine="aer", shots=10, seed=1)
    errors = [i.operation._quantum_error for i in circuits[0] if i.name == "quantum_channel"]
    assert "kraus" in circuits[0].count_ops()
    assert errors
    assert not any(map(has_kraus, errors))


def test_a_noisy_swap_is_not_left_to_a_matrix_product_state():
    circuit = tangled()
    circuit.swap(0, 5)
    assert kept_canonical(circuit, damped("swap")) is None
    assert kept_canonical(circuit, NoiseModel()) is circuit
