"""A user's own preparation: its final measurements go, and its qubits get their roles."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from qiskit import QuantumCircuit

from ghz_qiskit.circuits.ending import Reading, undone, without_final_measurements
from ghz_qiskit.circuits.layer import CHECK_REGISTER, DATA_REGISTER, REREAD_REGISTER
from ghz_qiskit.circuits.limits import MAX_WIDTH, check_unrolled
from ghz_qiskit.circuits.preparation import Preparation, active_qubits
from ghz_qiskit.circuits.rewriting import unwrapped
from ghz_qiskit.circuits.states import state_circuit
from ghz_qiskit.protocol.record import Guard
from ghz_qiskit.support.display import abridged
from ghz_qiskit.support.errors import InputError, check_integer

_TWICE = "A qubit is measured twice at the end of the circuit. Both measurements were removed."


def read_preparation(
    source: Any,
    num_qubits: int | None,
    data_qubits: Sequence[int] | None = None,
    check_qubits: Sequence[int] | None = None,
    *,
    checks: bool = False,
    guards: bool = False,
) -> Preparation:
    """The user's circuit or state, not yet compiled. `num_qubits` is the target's, if known.

    `checks` and `guards` ask for those that the circuit remembers.
    """
    original = _plain_circuit(source)
    circuit, measured = without_final_measurements(original)
    saved, warnings = (
        _remembered(original),
        [_TWICE] * (len({qubit for _, qubit in measured}) < len(measured)),
    )
    flags = _checked("A check qubit", check_qubits or (), circuit)
    if data_qubits is None and not (data_qubits := saved.data_qubits):
        read = [(bit, qubit) for bit, qubit in measured if qubit not in flags]
        ordered = list(dict.fromkeys(qubit for _, qubit in read))
        data_qubits = _find_data_qubits(original, ordered, flags, num_qubits)
        warnings += _several_registers(original, read, data_qubits)
    data = _checked("A data qubit", data_qubits, circuit)
    if not guards or {*data} != {*saved.data_qubits}:
        warnings += _unused("guards", saved.guards and not guards)
        saved = without_guards(saved)
    if not (checks or guards):
        warnings += _unused("checks", saved.check_qubits and not flags)
        saved = replace(saved, check_qubits=())
    watched = tuple(dict.fromkeys([*flags, *saved.check_qubits]))
    for qubit in sorted({*data} & {*watched}):
        raise InputError(f"Qubit {qubit} is both a data qubit and a check qubit. Give it one role.")
    if num_qubits not in (None, len(data)):
        raise InputError(
            f"The target has {num_qubits} qubits, but there are {len(data)} data qubits."
        )
    if checks and not (watched or guards):
        raise InputError(
            "Checks come with the device preparation, and cannot be added to your own circuit. "
            "Leave out checks, or name its flags with check_qubits."
        )
    warnings += undone(circuit, data, flags)
    return replace(
        saved, circuit=circuit, data_qubits=data, check_qubits=watched, warnings=tuple(warnings)
    )


def with_roles(preparation: Preparation) -> Preparation:
    """The preparation, with a circuit that remembers its data qubits, checks and guards."""
    circuit, values = preparation.circuit.copy(), preparation.to_dict()
    roles = ("data_qubits", "check_qubits", "guards")
    circuit.metadata = {role: values[role] for role in roles if values[role]}
    return replace(preparation, circuit=circuit)


def without_guards(preparation: Preparation) -> Preparation:
    """The preparation with only those checks that its own gates use."""
    idle = {guard.qubit for guard in preparation.guards} - active_qubits(preparation.circuit)
    checks = tuple(qubit for qubit in preparation.check_qubits if qubit not in idle)
    return replace(preparation, check_qubits=checks, guards=())


def is_physical(circuit: QuantumCircuit) -> bool:
    """Whether it was read from OpenQASM 3 on $n, which leaves a layout that no transpiler made."""
    return circuit.layout is not None and circuit.layout._input_qubit_count is None


def _plain_circuit(source: Any) -> QuantumCircuit:
    circuit = source if isinstance(source, QuantumCircuit) else state_circuit(source)
    if not 2 <= circuit.num_qubits <= MAX_WIDTH:
        raise InputError(f"A circuit needs 2 to {MAX_WIDTH:,} qubits, not {circuit.num_qubits:,}.")
    for register in circuit.cregs:
        if register.name in (DATA_REGISTER, CHECK_REGISTER, REREAD_REGISTER):
            raise InputError(f"Rename the circuit's register: {register.name} is taken.")
    try:
        check_unrolled(circuit)
        circuit = unwrapped(circuit)
    except RecursionError:
        raise InputError("The circuit's definitions nest too deeply. Flatten them.") from None
    if circuit.parameters:
        names = ", ".join(parameter.name for parameter in circuit.parameters[:5])
        raise InputError(f"The circuit has parameters without values: {names}. Assign them first.")
    return circuit


def _checked(name: str, qubits: Sequence[int], circuit: QuantumCircuit) -> tuple[int, ...]:
    checked = tuple(check_integer(name, qubit, 0, circuit.num_qubits - 1) for qubit in qubits)
    if len({*checked}) < len(checked):
        raise InputError(f"{name} is named twice. Name each once.")
    return checked


def _remembered(circuit: QuantumCircuit) -> Preparation:
    """The roles in the metadata, which a later transpiler copies but does not renumber."""
    places, roles = _own_qubits(circuit), circuit.metadata

    def moved(qubits: Any) -> tuple[int, ...]:
        name, last = "A qubit that the circuit remembers", len(places) - 1
        return tuple(places[check_integer(name, qubit, 0, last)] for qubit in qubits)

    try:
        guards = [
            Guard(moved([guard["qubit"]])[0], moved(guard["reads"]))
            for guard in roles.get("guards", ())
        ]
        data, checks = (moved(roles.get(role, ())) for role in ("data_qubits", "check_qubits"))
    except (KeyError, TypeError) as error:
        raise InputError("The roles in the circuit's metadata are damaged. Remove them.") from error
    return Preparation(circuit=circuit, data_qubits=data, check_qubits=checks, guards=tuple(guards))


def _unused(role: str, is_unused: object) -> list[str]:
    note = f"The circuit remembers {role}, which are used only with --{role}."
    return [note] if is_unused else []


def _own_qubits(circuit: QuantumCircuit) -> list[int]:
    """Where the qubits that the user wrote end up."""
    if circuit.layout is None or is_physical(circuit):
        return list(range(circuit.num_qubits))
    return list(circuit.layout.final_index_layout())


def _find_data_qubits(
    circuit: QuantumCircuit, measured: list[int], flags: Sequence[int], wanted: int | None
) -> Sequence[int]:
    if len(measured) > 1 and wanted in (None, len(measured)):
        return measured
    active = sorted(active_qubits(circuit) - {*flags})
    everything = [qubit for qubit in _own_qubits(circuit) if qubit not in flags]
    if wanted == len(everything) or (wanted is None and len(active) >= len(everything)):
        return everything
    if wanted == len(active) or (wanted is None and is_physical(circuit)):
        return active
    if wanted is not None and wanted > circuit.num_qubits:
        raise InputError(f"The target has {wanted} qubits, but the circuit only {len(everything)}.")
    raise InputError(
        f"Cannot tell which of the circuit's {circuit.num_qubits} qubits hold the state. "
        "Name them, such as --data-qubits 0,1,2, and any flags with --check-qubits."
    )


def _several_registers(
    circuit: QuantumCircuit, measured: list[Reading], data: Sequence[int]
) -> list[str]:
    """A warning, since a register of flags looks like any other."""
    registers: dict[str, list[int]] = {}
    for bit, qubit in measured:
        homes = circuit.find_bit(circuit.clbits[bit]).registers
        registers.setdefault(homes[0][0].name if homes else "single bits", []).append(qubit)
    if len(registers) < 2:
        return []
    listed = [f"{name} (qubits {abridged(qubits)})" for name, qubits in registers.items()]
    return [
        f"The final measurements go to several registers: {abridged(listed)}. Qubits "
        f"{abridged(data)} were read as the state. If some are flags or ancillas, say so with "
        "--check-qubits or --data-qubits."
    ]
