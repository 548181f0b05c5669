"""A part of a device as a device of its own, so that no later stage needs a list to avoid."""

import itertools
from collections.abc import Collection, Iterable, Mapping

import rustworkx
from qiskit.transpiler import Target as Device

Coupler = frozenset[int]


def restrict(device: Device, qubits: Iterable[int], without: Collection[Coupler] = ()) -> Device:
    """The instructions on these qubits, but not on these couplers, in the same numbering."""
    whole = Device(num_qubits=device.num_qubits, qubit_properties=device.qubit_properties)
    return _copy(device, whole, {qubit: qubit for qubit in qubits}, without)


def working_part(device: Device, qubits: Collection[int]) -> Device:
    """These qubits, numbered from 0, without the dead couplers that a router would swap over."""
    numbers = {qubit: number for number, qubit in enumerate(qubits)}
    return _copy(device, Device(num_qubits=len(qubits)), numbers, (), alive=True)


def qubits_of(device: Device) -> list[int]:
    """The qubits that have an instruction."""
    listed = {qubit for qubits in device.qargs or () for qubit in qubits or ()}
    return sorted(listed) if _is_listed(device) else list(range(device.num_qubits))


def couples(device: Device, pair: Collection[int]) -> bool:
    """Whether some gate joins two qubits, in either direction."""
    return any(
        device.instruction_supported(name, qubits)
        for name in _names(device, 2)
        for qubits in itertools.permutations(pair)
    )


def groups_of(device: Device, qubits: Collection[int]) -> list[list[int]]:
    """The groups that working couplers make of these qubits, the largest first."""
    part, listed = working_part(device, qubits), list(qubits)
    if None in (pairs := [pair for name in _names(part, 2) for pair in part[name]]):
        return [listed]
    graph: rustworkx.PyGraph[None, None] = rustworkx.PyGraph()
    graph.add_nodes_from([None] * len(listed))
    graph.extend_from_edge_list(pairs)
    groups = (sorted(listed[i] for i in group) for group in rustworkx.connected_components(graph))
    return sorted(groups, key=len, reverse=True)


def _names(device: Device, arity: int) -> list[str]:
    return [n for n in device if device.operation_from_name(n).num_qubits == arity]


def _is_listed(device: Device) -> bool:
    return not any(None in device[name] for name in _names(device, 1))


def _copy(
    device: Device,
    part: Device,
    numbers: Mapping[int, int],
    without: Collection[Coupler],
    *,
    alive: bool = False,
) -> Device:
    for name in ("dt", "granularity", "min_length", "pulse_alignment", "acquire_alignment"):
        setattr(part, name, getattr(device, name))
    for name in sorted(device.operation_names):
        operation = device.operation_from_name(name)
        if isinstance(operation, type):
            part.add_instruction(operation, name=name)
            continue
        entries = dict(device[name])
        # It is allowed everywhere, also in the new numbering.
        if None in entries and (alive or not operation.num_qubits):
            part.add_instruction(operation, entries, name=name)
            continue
        if None in entries:  # Wider gates can be made of the others.
            anywhere = itertools.permutations(numbers, operation.num_qubits)
            entries = dict.fromkeys(anywhere if operation.num_qubits < 3 else (), entries[None])
        kept = {
            tuple(numbers[qubit] for qubit in qubits): entry
            for qubits, entry in entries.items()
            if all(qubit in numbers for qubit in qubits)
            and not any(Coupler(pair) in without for pair in itertools.combinations(qubits, 2))
            and not (alive and len(qubits) > 1 and (getattr(entry, "error", None) or 0) >= 1)
        }
        if kept:
            part.add_instruction(operation, kept, name=name)
    return part
