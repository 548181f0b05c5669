"""The end of a user's circuit: the measurements that ours replace, and what only they feed."""

from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, ClassicalRegister, Clbit

from ghz_qiskit.circuits.wires import classical_wires, is_measurement

Reading = tuple[int, int]
"""A classical bit, and the qubit that is measured into it."""


def without_final_measurements(circuit: QuantumCircuit) -> tuple[QuantumCircuit, list[Reading]]:
    """Also returns those measurements, in the order of their bits.

    Assignments that nothing reads go too: they would make a measurement seem to be needed.
    Qiskit's own pass also drops the registers, and the barriers that pin a user's schedule.
    """
    busy: set[Any] = set()
    kept, final = [], []
    for item in reversed(circuit.data):
        wires = {*item.qubits, *classical_wires(item)}
        if is_measurement(item.name) and busy.isdisjoint(wires):
            bit, qubit = (circuit.find_bit(bit).index for bit in (*item.clbits, *item.qubits))
            final.append((bit, qubit))
        elif item.name in ("barrier", "delay"):
            kept.append(item)
        elif not _is_unread(item, busy):
            kept.append(item)
            busy.update(wires)
    stripped = circuit.copy_empty_like()
    for item in reversed(kept):
        stripped.append(item, copy=False)
    return stripped, sorted(final)


def _is_unread(item: CircuitInstruction, busy: set[Any]) -> bool:
    """Whether it only assigns to bits that nothing later reads."""
    place = getattr(item.operation.lvalue, "var", None) if item.name == "store" else None
    if isinstance(place, Clbit | ClassicalRegister):
        return busy.isdisjoint([place] if isinstance(place, Clbit) else place)
    return False
