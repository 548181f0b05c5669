"""The end of a user's circuit: the measurements that ours replace, and what only they feed."""

from collections.abc import Sequence
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, ClassicalRegister, Clbit

from ghz_qiskit.circuits.wires import classical_wires, is_measurement
from ghz_qiskit.support.display import abridged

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


def undone(circuit: QuantumCircuit, data: Sequence[int], flags: Sequence[int]) -> list[str]:
    """Warnings for qubits that the circuit has spent before we measure them."""
    last: dict[int, str] = {}
    for item in circuit.data:
        if is_measurement(item.name) or item.name == "reset" or len(item.qubits) > 1:
            qubits = () if item.is_directive() else item.qubits
            last |= {circuit.find_bit(qubit).index: item.name for qubit in qubits}
    lost = [q for q in data if last.get(q) == "reset" or is_measurement(last.get(q, ""))]
    blind = [qubit for qubit in flags if last.get(qubit) == "reset"]
    notes = {
        "measures or resets data qubits {} and does not entangle them again, so their part of the "
        "state is lost. Remove what follows their final measurements.": lost,
        "resets check qubits {} before its end, where they are read, so they catch nothing. "
        "Remove that reset.": blind,
    }
    return [f"The circuit {note.format(abridged(q))}" for note, q in notes.items() if q]


def _is_unread(item: CircuitInstruction, busy: set[Any]) -> bool:
    """Whether it only assigns to bits that nothing later reads."""
    place = getattr(item.operation.lvalue, "var", None) if item.name == "store" else None
    if isinstance(place, Clbit | ClassicalRegister):
        return busy.isdisjoint([place] if isinstance(place, Clbit) else place)
    return False
