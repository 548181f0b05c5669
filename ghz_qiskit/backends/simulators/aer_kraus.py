"""Keeping Aer's matrix product states right under Kraus channels.

Once one error of a noise model has Kraus operators, Aer turns all of them into that form. After
such a channel on two qubits it updates the state outwards from the first qubit only, and stops
where entanglement ends. Qubits beyond the second keep stale weights: biased shots, or a crash.
"""

from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate, Instruction
from qiskit_aer.noise import NoiseModel

from ghz_qiskit.backends.simulators.noise_models import all_errors, met_errors
from ghz_qiskit.circuits.wires import walk

# Does nothing, but makes Aer update the state outwards from its qubit.
_UPDATE = Instruction("kraus", 1, 0, [np.eye(2, dtype=complex)])


def has_kraus(error: Any) -> bool:
    """Whether an error of Aer's is more than a mixture of gates and resets."""
    return any("kraus" in branch.count_ops() for branch in getattr(error, "circuits", ()))


def kept_canonical(circuit: QuantumCircuit, model: NoiseModel) -> QuantumCircuit | None:
    """The circuit for a matrix product state under this model, or None if there is no safe one."""
    adds_decay = model._custom_noise_passes and any(i.name == "delay" for i, _ in walk(circuit))
    if not adds_decay and not any(map(has_kraus, all_errors(model))):
        return circuit
    # Any other gate leaves its qubits as a pair of neighbours, which one update covers.
    for item, qubits, error in met_errors(model, circuit):
        if error is not None and (len(qubits) > 2 or item.name in ("swap", "pauli")):
            return None
    return _with_updates(circuit)


def _with_updates(circuit: QuantumCircuit) -> QuantumCircuit:
    done = circuit.copy_empty_like()
    for item in circuit.data:
        if item.is_control_flow():
            blocks = map(_with_updates, item.operation.blocks)
            done.append(item.replace(operation=item.operation.replace_blocks(blocks)))
        else:
            done.append(item)
            if len(item.qubits) == 2 and isinstance(item.operation, Gate):
                done.append(_UPDATE, item.qubits[1:])
    return done
