"""The end of a user's circuit: the measurements that ours replace, and what only they feed."""

from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction
from qiskit.circuit.classical import expr

from ghz_qiskit.circuits.wires import classical_wires, is_measurement, walk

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
        if is_measurement(item) and busy.isdisjoint(wires):
            bit, qubit = (circuit.find_bit(bit).index for bit in (*item.clbits, *item.qubits))
            final.append((bit, qubit))
        elif item.name in ("barrier", "delay"):
            kept.append(item)
        elif (assigned := _only_assigns(item)) is None or not busy.isdisjoint(assigned):
            kept.append(item)
            busy.update(wires)
    stripped = circuit.copy_empty_like()
    for item in reversed(kept):
        stripped.append(item, copy=False)
    return stripped, sorted(final)


def _only_assigns(item: CircuitInstruction) -> set[Any] | None:
    """The bits that it may change, if it changes nothing else."""
    if item.name == "if_else":
        inside = [inner for block in item.operation.blocks for inner, _ in walk(block)]
        is_classical = all(_only_assigns(inner) is not None for inner in inside)
        return set(item.clbits) if is_classical else None
    if item.name != "store":
        return None
    targets = [*expr.iter_vars(item.operation.lvalue)]
    if any(target.standalone for target in targets):
        return None
    return {bit for t in targets for bit in (t.var if hasattr(t.var, "size") else [t.var])}
