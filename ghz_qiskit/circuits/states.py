"""A state that is given as numbers, and not by the circuit that makes it."""

from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import Initialize
from qiskit.quantum_info import DensityMatrix, StabilizerState, Statevector

from ghz_qiskit.support.errors import InputError, check_kind

GIVEN_STATE = "ghz_given_state"
"""The label of an `initialize` that a simulator runs as it is, free of noise."""
_MOST_SET_QUBITS, _MOST_BUILT_QUBITS = 20, 10


def state_circuit(state: Any) -> QuantumCircuit:
    """A circuit that sets the state and measures it. A mixed one is purified with ancillas."""
    kinds = Statevector | DensityMatrix | StabilizerState
    check_kind(state, kinds, "circuit takes a circuit, a Statevector or a DensityMatrix")
    if (size := state.num_qubits) is None or not state.is_valid():
        raise InputError(
            "The state must be one of qubits, with a norm or a trace of 1 and no negative weights."
        )
    if isinstance(state, StabilizerState):
        return state.clifford.to_circuit().measure_all(inplace=False)
    terms = state.data[None]
    if isinstance(state, DensityMatrix):
        weights, vectors = np.linalg.eigh(state.data)
        terms = (vectors * np.sqrt(np.abs(weights))).T[weights > 1e-12]
    width = size + (len(terms) - 1).bit_length()
    if width > _MOST_SET_QUBITS:
        raise InputError(
            f"The state needs {width} qubits, with those that purify it, and the limit is "
            f"{_MOST_SET_QUBITS}. Give the circuit that prepares it."
        )
    setting = Initialize(np.pad(terms.ravel(), (0, 2**width - terms.size)), normalize=True)
    setting.label = GIVEN_STATE
    circuit = QuantumCircuit(width, size)
    circuit.append(setting, range(width))
    circuit.measure(range(size), range(size))
    return circuit


def is_given_state(circuit: QuantumCircuit) -> bool:
    """Whether it came from `state_circuit`."""
    return bool(circuit.data) and circuit.data[0].label == GIVEN_STATE


def built_state(circuit: QuantumCircuit) -> tuple[QuantumCircuit, str]:
    """The same from gates, as a device needs it, and a warning about those gates."""
    setting, *rest = circuit.data
    if len(setting.qubits) > _MOST_BUILT_QUBITS:
        raise InputError(
            f"A device must build the state from gates, which is hopeless beyond "
            f"{_MOST_BUILT_QUBITS} qubits. Give the circuit that prepares it, or the backend ideal."
        )
    built = circuit.copy_empty_like()
    built.prepare_state(setting.params, setting.qubits)
    for item in rest:
        built.append(item)
    return built, (
        "A device cannot be set to a state, so a generic circuit built it, and that circuit's "
        "noise counts. The backend ideal measures the state as it is."
    )
