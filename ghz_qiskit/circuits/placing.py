"""Where a circuit goes on a device: it stays, is pinned, or is left to the transpiler."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from qiskit.transpiler import Target as Device

from ghz_qiskit.circuits import compiling, restricting
from ghz_qiskit.circuits.preparation import Preparation, active_qubits
from ghz_qiskit.circuits.user import is_physical, without_guards
from ghz_qiskit.circuits.wires import walk
from ghz_qiskit.support.display import abridged, counted
from ghz_qiskit.support.errors import InputError


def place(
    source: Preparation, whole: Device, usable: Device, pins: Sequence[int] | None = None
) -> Preparation:
    """The circuit in the device's gates, on its `usable` part. It keeps any guards if it stays."""
    width, bare = source.circuit.num_qubits, without_guards(source)
    if _is_placed(source, whole) and (
        pins is None or (len(pins) != width and {*_used(bare)} <= {*pins})
    ):
        return _stay(source, whole, usable)
    if pins is not None:
        return _pin(bare, usable, pins)
    qubits = restricting.qubits_of(usable)
    if width > len(qubits):
        bare = _renumbered(bare, {q: n for n, q in enumerate(_used(bare))}, len(_used(bare)))
    if (needed := bare.circuit.num_qubits) > len(qubits):
        left = "" if len(qubits) == whole.num_qubits else " to use"
        raise InputError(
            f"The device has {len(qubits)} qubits{left}, too few for {needed}. "
            "Ask for fewer, or choose a larger device."
        )
    try:
        return _route(bare, usable, qubits, pinned=False)
    except InputError as error:
        if (room := len(restricting.groups_of(usable, qubits)[0])) >= needed:
            raise
        raise InputError(
            f"The usable qubits are not connected: working couplers join at most {room}, too few "
            f"for the circuit's {needed}. Allow more qubits, or choose a larger device."
        ) from error


def _is_placed(source: Preparation, device: Device) -> bool:
    """Whether the circuit's numbering is the device's."""
    circuit = source.circuit
    if is_physical(circuit):
        return True
    return circuit.num_qubits == device.num_qubits and (
        not compiling.misfit(circuit, device)
        or (len(_used(source)) < circuit.num_qubits and not any(_uncoupled(source, device)))
    )


def _stay(source: Preparation, whole: Device, usable: Device) -> Preparation:
    present = set(restricting.qubits_of(usable))
    faults = [f"uses qubit {qubit}" for qubit in _used(source) if qubit not in present]
    for fault in faults or _uncoupled(source, usable):
        why = "the device lacks" if usable is whole else "the device lacks or you avoid"
        raise InputError(
            f"The circuit is written on the device's own qubits, and {fault}, which {why}. "
            "Change it, or move it with physical_qubits."
        )
    same = {qubit: qubit for qubit in range(min(source.circuit.num_qubits, whole.num_qubits))}
    return _translated(_renumbered(source, same, whole.num_qubits), whole)


def _pin(source: Preparation, device: Device, pins: Sequence[int]) -> Preparation:
    width = source.circuit.num_qubits
    own = range(width) if len(pins) == width else _used(source)
    if len(own) != len(pins):
        raise InputError(
            f"physical_qubits names {counted(len(pins), 'qubit')}, but the circuit uses "
            f"{len(own)}. Name one for each, in the circuit's order."
        )
    pinned = _renumbered(source, dict(zip(own, pins, strict=True)), device.num_qubits)
    if not any(_uncoupled(pinned, device)):
        return _translated(pinned, device)
    groups = restricting.groups_of(device, pins)
    for qubits in _joined(pinned):
        if not any({*qubits} <= {*group} for group in groups):
            raise InputError(
                f"The circuit joins qubits {abridged(qubits)}, which are not connected by working "
                "couplers within physical_qubits. Choose qubits that are."
            )
    compact = _renumbered(source, {qubit: n for n, qubit in enumerate(own)}, len(pins))
    return _route(compact, device, pins, pinned=True)


def _route(
    source: Preparation, device: Device, qubits: Sequence[int], *, pinned: bool
) -> Preparation:
    """The transpiler sees only these qubits: it would take an absent one for a perfect one."""
    routed = compiling.route(source, restricting.working_part(device, qubits), pinned=pinned)
    places = qubits[: routed.circuit.num_qubits]  # With no couplers listed, it is not widened.
    return _renumbered(routed, dict(enumerate(places)), device.num_qubits)


def _translated(source: Preparation, device: Device) -> Preparation:
    pairs = (pair for pair in _joined(source) if restricting.groups_of(device, pair)[1:])
    dead = sorted({"-".join(map(str, sorted(pair))) for pair in pairs})
    note = f"The circuit stays on couplers that the calibration lists as dead: {abridged(dead)}."
    circuit = compiling.translate_in_place(source.circuit, device)
    return replace(source, circuit=circuit, warnings=(*source.warnings, *[note] * bool(dead)))


def _renumbered(source: Preparation, numbers: dict[int, int], width: int) -> Preparation:
    return replace(
        source,
        circuit=compiling.renumber(source.circuit, numbers, width),
        data_qubits=tuple(numbers[qubit] for qubit in source.data_qubits),
        check_qubits=tuple(numbers[qubit] for qubit in source.check_qubits),
    )


def _used(source: Preparation) -> list[int]:
    return sorted({*active_qubits(source.circuit), *source.data_qubits, *source.check_qubits})


def _joined(source: Preparation) -> list[tuple[int, ...]]:
    """The qubits of each gate that has several."""
    joined = (
        qubits
        for item, qubits in walk(source.circuit)
        if len(qubits) > 1 and not (item.is_directive() or item.is_control_flow())
    )
    return list(dict.fromkeys(joined))


def _uncoupled(source: Preparation, device: Device) -> Iterator[str]:
    for qubits in _joined(source):
        if len(qubits) > 2 or not restricting.couples(device, qubits):
            yield f"needs a coupler {'-'.join(map(str, qubits))}"
