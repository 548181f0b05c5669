"""The default interval from end to end: real circuits on Aer, against a density matrix."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from qiskit.circuit.library import CXGate, HGate
from qiskit.quantum_info import DensityMatrix, Statevector, state_fidelity
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error
from scipy import optimize

import ghz_qiskit as ghz
from benchmarks.coverage.scoring import Case, Trial

_QUBITS, _SHOTS = 3, 300


def _truth(rate: float) -> float:
    state = DensityMatrix.from_int(0, 2**_QUBITS).evolve(HGate(), [0])
    channel = depolarizing_error(rate, 2).to_quantumchannel()
    for qubit in range(_QUBITS - 1):
        state = state.evolve(CXGate(), [qubit, qubit + 1]).evolve(channel, [qubit, qubit + 1])
    target = np.zeros(2**_QUBITS)
    target[[0, -1]] = 0.5**0.5
    return float(state_fidelity(state, Statevector(target)))


def _trial_at(fidelity: float) -> Trial:
    rate, model = optimize.brentq(lambda rate: _truth(rate) - fidelity, 0.01, 0.9), NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(rate, 2), "cx")
    options = {"circuit": ghz.line_circuit(_QUBITS), "shots": _SHOTS, "engine": "aer"}
    backend = AerSimulator(noise_model=model)

    def trial(rng: np.random.Generator) -> tuple[Any, float]:
        seed = int(rng.integers(2**53))
        return ghz.estimate_fidelity(backend=backend, seed=seed, **options), fidelity

    return trial


def cases() -> Iterator[Case]:
    noise = f"{_QUBITS} qubits, depolarizing CNOTs, {_SHOTS} shots"
    yield Case("Fresh settings, ruan, on Aer", noise, 0.8, _trial_at)
