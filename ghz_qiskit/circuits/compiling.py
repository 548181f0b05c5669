"""Compiling a preparation, by itself, for a device or a set of gates."""

import contextlib
from collections.abc import Collection, Iterator
from dataclasses import replace

from qiskit import QuantumCircuit, generate_preset_pass_manager, transpile
from qiskit.circuit import Clbit, Instruction
from qiskit.circuit.controlflow import CONTROL_FLOW_OP_NAMES, get_control_flow_name_mapping
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.exceptions import QiskitError
from qiskit.transpiler import Target as Device

from ghz_qiskit.circuits.preparation import Preparation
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
    for name in sorted({*gates, *_ALWAYS}):
        allowed.add_instruction(known.get(name, Instruction), name=name)
    return replace(preparation, circuit=_transpile(circuit, target=allowed, optimization_level=0))


def compile_for_device(preparation: Preparation, device: Device) -> Preparation:
    """Place and route a circuit. One that already spans the device and fits it stays as it is."""
    circuit = _plain(preparation.circuit)
    if circuit.num_qubits > device.num_qubits:
        raise InputError(
            f"The device has {device.num_qubits} qubits, too few for {circuit.num_qubits}. "
            "Ask for fewer, or choose a larger device."
        )
    if circuit.num_qubits == device.num_qubits and not misfit(circuit, device):
        return replace(preparation, circuit=circuit)
    # The placement weighs readout errors only if it sees the measurements.
    wanted = [*preparation.data_qubits, *preparation.check_qubits]
    measured, probe = circuit.copy(), [Clbit() for _ in wanted]
    measured.add_bits(probe)
    measured.barrier(label=_BORDER)
    if "measure" in device:
        measured.measure(wanted, probe)
    with _explained():
        working = _working_part(device)
        passes, thorough = (
            generate_preset_pass_manager(level, target=working, seed_transpiler=0)
            for level in (1, 2)
        )
        # Level 2 searches for good qubits, but its other passes can leave non-Clifford angles.
        passes.layout, passes.routing = thorough.layout, thorough.routing
        routed = passes.run(measured)
    place = routed.layout.final_index_layout() if routed.layout else range(routed.num_qubits)
    compiled = QuantumCircuit(routed.qubits, circuit.clbits, *circuit.cregs)
    for variable in routed.iter_declared_vars():
        compiled.add_uninitialized_var(variable)
    for stretch in routed.iter_stretches():
        compiled.add_stretch(stretch)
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
    """A device-wide circuit of one-qubit gates, in the device's own."""
    layout = list(range(circuit.num_qubits))
    return _plain(_transpile(circuit, target=device, initial_layout=layout, optimization_level=1))


def misfit(circuit: QuantumCircuit, device: Device) -> str | None:
    """The first instruction that the device cannot run, if there is one."""
    for item, qubits in walk(circuit):
        if item.name in ("barrier", "store") or (item.is_control_flow() and item.name in device):
            continue
        if not device.instruction_supported(item.name, qubits):
            return f"{item.name} on {', '.join(map(str, qubits))}"
    return None


def _transpile(circuit: QuantumCircuit, **options: object) -> QuantumCircuit:
    with _explained():
        return transpile(circuit, seed_transpiler=0, **options)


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


def _working_part(device: Device) -> Device:
    """The device without its dead couplers, over which the router would otherwise swap."""
    working = Device(num_qubits=device.num_qubits, dt=device.dt)
    for name in sorted(device.operation_names):
        operation = device.operation_from_name(name)
        if isinstance(operation, type):
            working.add_instruction(operation, name=name)
            continue
        alive = {
            qubits: entry
            for qubits, entry in device[name].items()
            if operation.num_qubits < 2 or (getattr(entry, "error", None) or 0) < 1
        }
        if alive:
            working.add_instruction(operation, alive, name=name)
    return working
