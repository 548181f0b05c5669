"""Guards: spare qubits that take the parity of data qubits just before all are read."""

from collections.abc import Sequence
from dataclasses import replace

from qiskit import QuantumCircuit
from qiskit.transpiler import Target as Device

from ghz_qiskit.circuits.compiling import translate_in_place
from ghz_qiskit.circuits.preparation import Guard, Preparation


def with_guards(preparation: Preparation, guards: Sequence[Guard], device: Device) -> Preparation:
    """The preparation with these guards, each of which must end in |0> and touch what it reads."""
    if not guards:
        return preparation
    gates = QuantumCircuit(preparation.circuit.num_qubits)
    for guard in guards:
        gates.cx(guard.reads, guard.qubit)
    checks = dict.fromkeys([*preparation.check_qubits, *(guard.qubit for guard in guards)])
    return replace(
        preparation,
        check_qubits=tuple(checks),
        guards=tuple(guards),
        _guard_gates=translate_in_place(gates, device),
    )
