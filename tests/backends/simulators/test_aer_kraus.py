"""Aer's matrix product states, which take over above 10 qubits, against the density matrix."""

from collections import Counter

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, amplitude_damping_error, depolarizing_error

import ghz_qiskit as ghz
from ghz_qiskit.backends.simulators import aer
from ghz_qiskit.backends.simulators.aer_kraus import kept_canonical
from tests.backends.simulators.common import assert_same_distribution, profile

DAMPING = amplitude_damping_error(0.3)


def damped(gate="cx"):
    model = NoiseModel()
    error = depolarizing_error(0.3, 2).compose(DAMPING.tensor(amplitude_damping_error(0.1)))
    model.add_all_qubit_quantum_error(error, gate)
    return model


def tangled():
    """Its last gates join qubits that are far apart, with entangled ones beyond both."""
    circuit = QuantumCircuit(6)
    circuit.h(2)
    for pair in [(2, 3), (3, 5), (2, 0), (3, 4), (0, 1), (4, 2), (2, 3), (2, 3)]:
        circuit.cx(*pair)
    return circuit


@pytest.mark.parametrize("noise", ["t2 above t1", "t2 below t1", "noise model"])
def test_matrix_product_states_agree_with_the_density_matrix(noise, monkeypatch):
    t2_us = 5 if noise == "t2 above t1" else 2
    backend = profile(depolarizing_2q=0.3, t1_us=3, t2_us=t2_us, over_rotation=0.1)
    backend = damped() if noise == "noise model" else backend
    plan = ghz.draw_plan(ghz.Target("000000"), 3000, shots_per_setting=500, seed=1)

    def read(seed):
        record = ghz.measure(plan, circuit=tangled(), backend=backend, engine="aer", seed=seed)
        return Counter(zip(np.arange(3000) // 500, record.bits[:, 0].tolist(), strict=True))

    with monkeypatch.context() as patch:
        exact = {"method": "density_matrix", "runtime_parameter_bind_enable": False}
        patch.setattr(aer, "AerSimulator", lambda **options: AerSimulator(**options | exact))
        expected = read(1)
    monkeypatch.setattr(aer, "_MAX_STATEVECTOR_QUBITS", 0)
    assert_same_distribution(read(2), expected)


def test_a_noisy_swap_is_not_left_to_a_matrix_product_state():
    circuit = tangled()
    circuit.swap(0, 5)
    assert kept_canonical(circuit, damped("swap")) is None
    assert kept_canonical(circuit, NoiseModel()) is circuit
