"""The qubits and the classical bits that a circuit's instructions touch."""

import re
from collections.abc import Iterator, Sequence

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, ClassicalRegister, Clbit
from qiskit.circuit.classical import expr


def walk(
    circuit: QuantumCircuit, places: Sequence[int] | None = None
) -> Iterator[tuple[CircuitInstruction, tuple[int, ...]]]:
    """Every instruction, those in branches too, with its qubits in the outermost circuit."""
    index = dict(zip(circuit.qubits, places or range(circuit.num_qubits), strict=True))
    for item in circuit.data:
        qubits = tuple(index[qubit] for qubit in item.qubits)
        yield item, qubits
        if item.is_control_flow():
            for block in item.operation.blocks:
                yield from walk(block, qubits)


def is_measurement(name: str) -> bool:
    """Whether it is `measure`, or one of a device's other ways to measure, such as `measure_2`."""
    return re.fullmatch(r"measure(_\d+)?", name) is not None


def classical_wires(item: CircuitInstruction) -> set[Clbit]:
    """Those that it lists, and those that a condition or a store reads without listing them."""
    wires = set(item.clbits)
    if not (item.is_control_flow() or item.name == "store"):
        return wires
    for name in ("condition", "target", "rvalue", "lvalue"):
        read = getattr(item.operation, name, None)
        if isinstance(read, expr.Expr):
            sources = [variable.var for variable in expr.iter_vars(read)]
        else:
            sources = [read[0] if isinstance(read, tuple) else read]
        for source in sources:
            if isinstance(source, Clbit | ClassicalRegister):
                wires.update([source] if isinstance(source, Clbit) else source)
    return wires
