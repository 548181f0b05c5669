"""Compiling a preparation, by itself, for a device or a set of gates."""

import contextlib
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any

from qiskit import QuantumCircuit, QuantumRegister, generate_preset_pass_manager
from qiskit.circuit import Clbit, Instruction
from qiskit.circuit.controlflow import CONTROL_FLOW_OP_NAMES, get_control_flow_name_mapping
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.exceptions import QiskitError
from qiskit.transpiler import Target as Device

from ghz_qiskit.circuits.preparation import Preparation
from ghz_qiskit.circuits.states import is_given_state
from ghz_qiskit.circuits.wires import walk
from ghz_qiskit.support.errors import InputError, first_line

_BORDER = "ghz_border"
AER_NOISE = ("kraus", "quantum_channel")
_ALWAYS = ("measure", "reset", "delay", *AER_NOISE, *CONTROL_FLOW_OP_NAMES)


def compile_for_gates(preparation: Preparation, gates: Collection[str]) -> Preparation:
    """Translate gate by gate, so that noise acts on all that the user wrote.

    Aer's own noise instructions in a circuit stay as they are.
    """
    circuit = _plain(preparation.circuit)
    known = get_standard_gate_name_mapping() | get_control_flow_name_mapping()
    allowed = Device(num_qubits=None)
    for name in sorted({*gates, *_ALWAYS, *["initialize"] * is_given_state(circuit)}):
        allowed.add_instruction(known.get(name, Instruction), name=name)
    passes = generate_preset_pass_manager(0, target=allowed, seed_transpiler=0)
    passes.scheduling = None  # With no clock it would refuse delays in both dt and seconds.
    with _explained():
        return replace(preparation, circuit=passes.run(circuit))


def route(preparation: Preparation, device: Device, *, pinned: bool) -> Preparation:
    """Route a circuit from the best qubits, or from those of its own numbers if it is pinned."""
    circuit = _plain(preparation.circuit)
    # The placement weighs readout errors only if it sees the measurements.
    wanted = [*preparation.data_qubits, *preparation.check_qubits]
    measured, probe = circuit.copy(), [Clbit() for _ in wanted]
    measured.add_bits(probe)
    measured.barrier(label=_BORDER)
    if "measure" in device:
        measured.measure(wanted, probe)
    with _explained():
        start = list(range(circuit.num_qubits)) if pinned else None
        passes, thorough = (
            generate_preset_pass_manager(
                level, target=device, initial_layout=start, seed_transpiler=0
            )
            for level in (1, 2)
        )
        # Level 2 searches for good qubits, but its other passes can leave non-Clifford angles.
        passes.layout, passes.routing = thorough.layout, thorough.routing
        routed = passes.run(measured)
    place = routed.layout.final_index_layout() if routed.layout else range(routed.num_qubits)
    compiled = blank(routed, routed.qubits, circuit.clbits)
    for item in routed.data:
        if item.label != _BORDER and not any(bit in probe for bit in item.clbits):
            compiled.append(item, copy=False)
    return replace(
        preparation,
        circuit=_plain(compiled),
        data_qubits=tuple(place[qubit] for qubit in preparation.data_qubits),
        check_qubits=tuple(place[qubit] for qubit in preparation.check_qubits),
    )


def translate_in_place(circuit: QuantumCircuit, device: Device) -> QuantumCircuit:
    """A device-wide circuit that needs no routing, in the device's gates. One that fits stays."""
    if not misfit(circuit, device):
        return circuit
    layout = list(range(circuit.num_qubits))
    passes = generate_preset_pass_manager(
        1, target=device, initial_layout=layout, seed_transpiler=0
    )
    with _explained():
        return _plain(passes.run(circuit))


def renumber(circuit: QuantumCircuit, numbers: Mapping[int, int], width: int) -> QuantumCircuit:
    """The circuit on other qubits. One that gets no number must be idle, and is left out."""
    moved = blank(circuit, QuantumRegister(width, "q"), circuit.clbits)
    qubits = {circuit.qubits[old]: moved.qubits[new] for old, new in numbers.items()}
    for item in circuit.data:
        kept = [qubits[qubit] for qubit in item.qubits if qubit in qubits]
        if len(kept) == len(item.qubits):
            moved.append(item.replace(qubits=kept), copy=False)
        elif kept:
            moved.barrier(kept)
    return moved


def misfit(circuit: QuantumCircuit, device: Device) -> str | None:
    """The first instruction that the device cannot run, if there is one."""
    for item, qubits in walk(circuit):
        if item.name in ("barrier", "store") or (item.is_control_flow() and item.name in device):
            continue
        if not device.instruction_supported(item.name, qubits):
            return f"{item.name} on {', '.join(map(str, qubits))}"
    return None


@contextlib.contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except (QiskitError, ValueError) as error:
        cause = first_line(error)
        raise InputError(
            f"The circuit cannot be compiled for this backend: {cause}. Change it, or the backend."
        ) from error


def _plain(circuit: QuantumCircuit) -> QuantumCircuit:
    """The same instructions on one register of qubits, with no layout from an earlier compiler."""
    plain = QuantumCircuit(circuit.num_qubits, name="ghz")
    plain.add_bits(circuit.clbits)
    for register in circuit.cregs:
        plain.add_register(register)
    plain.compose(circuit, inplace=True)
    return plain


def blank(circuit: QuantumCircuit, qubits: Any, clbits: list[Clbit]) -> QuantumCircuit:
    """No instructions, on these bits, with their registers and the circuit's variables."""
    held = {*clbits}
    made = QuantumCircuit(qubits, clbits, *filter(held.issuperset, circuit.cregs), name="ghz")
    for variable in circuit.iter_declared_vars():
        made.add_uninitialized_var(variable)
    for stretch in circuit.iter_stretches():
        made.add_stretch(stretch)
    return made
