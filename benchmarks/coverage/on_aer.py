"""The default interval from end to end: real circuits on Aer, against a density matrix."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from qiskit.circuit.library import CXGate, HGate
from qiskit.quantum_info import DensityMatrix, Statevector, state_fidelity
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, amplitude_damping_error, depolarizing_error
from scipy import optimize

import ghz_qiskit as ghz
from benchmarks.coverage.scoring import Case, Trial

_QUBITS, _SHOTS = 3, 300
_CHANNELS = {
    "depolarizing": lambda rate: depolarizing_error(rate, 2),
    "damping": lambda rate: amplitude_damping_error(rate).tensor(amplitude_damping_error(rate)),
}


def _truth(error: Any) -> float:
    state = DensityMatrix.from_int(0, 2**_QUBITS).evolve(HGate(), [0])
    for qubit in range(_QUBITS - 1):
        pair = [qubit, qubit + 1]
        state = state.evolve(CXGate(), pair).evolve(error.to_quantumchannel(), pair)
    target = np.zeros(2**_QUBITS)
    target[[0, -1]] = 0.5**0.5
    return float(state_fidelity(state, Statevector(target)))


def _experiment(channel: Any) -> Any:
    def trial_at(fidelity: float) -> Trial:
        error = channel(optimize.brentq(lambda rate: _truth(channel(rate)) - fidelity, 0.01, 0.9))
        model = NoiseModel()
        model.add_all_qubit_quantum_error(error, "cx")
        options = {"circuit": ghz.line_circuit(_QUBITS), "shots": _SHOTS, "engine": "aer"}
        backend = AerSimulator(noise_model=model)

        def trial(rng: np.random.Generator) -> tuple[Any, float]:
            seed = int(rng.integers(2**53))
            return ghz.estimate_fidelity(backend=backend, seed=seed, **options), fidelity

        return trial

    return trial_at


def cases() -> Iterator[Case]:
    for name, channel in _CHANNELS.items():
        noise = f"{_QUBITS} qubits, {name} CNOTs, {_SHOTS} shots"
        yield Case("Fresh settings, ruan, on Aer", noise, 0.8, _experiment(channel))
