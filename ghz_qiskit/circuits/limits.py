"""How large a user's circuit may be. A few lines can unroll to more than any machine holds."""

from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import AnnotatedOperation, ControlledGate, Gate, Instruction

from ghz_qiskit.protocol.target import MAX_QUBITS
from ghz_qiskit.support.errors import InputError

MAX_CIRCUIT_BYTES = 16 << 20
MAX_WIDTH = 2 * MAX_QUBITS
MAX_OPERATIONS = 1_000_000


def check_operations(count: int) -> None:
    """Refuse a count of operations that is beyond the limit."""
    if count > MAX_OPERATIONS:
        raise InputError(
            f"With its loops and gate definitions unrolled, the circuit is beyond the limit of "
            f"{MAX_OPERATIONS:,} operations. Shorten it."
        )


def check_unrolled(circuit: QuantumCircuit) -> None:
    """The same for a circuit, with each of its definitions counted once and none unrolled."""
    sizes: dict[object, tuple[Any, int]] = {}

    def size(operation: Any) -> int:
        if blocks := getattr(operation, "blocks", ()):
            turns = (
                operation.params[0][: MAX_OPERATIONS + 1] if operation.name == "for_loop" else ()
            )
            return max(len(turns), 1) * sum(map(total, blocks))
        if isinstance(operation, AnnotatedOperation):
            return size(operation.base_op)
        if not is_custom(operation):
            return 1
        # OpenQASM 2 makes a new object for each use of a gate, but gives no name twice.
        is_parsed = operation.base_class.__module__.startswith("qiskit.qasm2")
        if (key := operation.name if is_parsed else id(operation)) not in sizes:
            sizes[key] = operation, total(operation.definition or QuantumCircuit())
        return sizes[key][1]

    def total(body: QuantumCircuit) -> int:
        count = 0
        for item in body.data:
            count += 1 if item.is_standard_gate() else size(item.operation)
            check_operations(count)
        return max(count, 1)

    total(circuit)


def is_custom(operation: Any) -> bool:
    """Whether it is a user's or a vendor's, so that only its definition says what it does."""
    kind = getattr(operation, "base_class", None)
    if kind in (None, Gate, ControlledGate, Instruction):
        return kind is not None
    return not kind.__module__.startswith(("qiskit.circuit.", "qiskit_aer."))
