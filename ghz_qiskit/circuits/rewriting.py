"""A user's circuit in plain instructions, whatever its tools wrapped them in."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Gate, Instruction
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Operator
from qiskit.transpiler import Target as Device

from ghz_qiskit.circuits.limits import is_custom
from ghz_qiskit.circuits.wires import is_measurement, walk

Rule = Callable[[CircuitInstruction, tuple[int, ...]], Iterable[QuantumCircuit] | None]
"""From an instruction and its qubits, the circuits to run in its place, or None to keep it."""
_STANDARD = get_standard_gate_name_mapping()


def rewrite(
    circuit: QuantumCircuit, rule: Rule, places: Sequence[int] | None = None
) -> QuantumCircuit:
    """Apply a rule everywhere: in branches too, and to what the rule itself gives."""
    index = dict(zip(circuit.qubits, places or range(circuit.num_qubits), strict=True))
    done = circuit.copy_empty_like()
    for item in circuit.data:
        qubits = tuple(index[qubit] for qubit in item.qubits)
        if (parts := rule(item, qubits)) is not None:
            for part in parts:
                inner = rewrite(part, rule, qubits)
                done.compose(inner, item.qubits, item.clbits, inplace=True, inline_captures=True)
        elif item.is_control_flow():
            blocks = [rewrite(block, rule, qubits) for block in item.operation.blocks]
            done.append(item.replace(operation=item.operation.replace_blocks(blocks)), copy=False)
        else:
            done.append(item, copy=False)
    return done


def unwrapped(circuit: QuantumCircuit) -> QuantumCircuit:
    """Without boxes, fixed loops, parts that hide measurements, and Aer's save instructions."""
    return rewrite(circuit, _unwrap)


def spelled_out(circuit: QuantumCircuit, device: Device | None) -> QuantumCircuit:
    """With each gate of its own replaced by its definition, unless the backend has that gate.

    The transpiler and the simulators would take any gate by its name, whatever it does.
    """
    native = {name: device.operation_from_name(name) for name in device} if device else {}

    def spell(item: CircuitInstruction, _: object) -> list[QuantumCircuit] | None:
        if item.is_standard_gate() or not is_custom(operation := item.operation):
            return None
        known = native.get(item.name)
        if twin := _twin(operation, known or _STANDARD.get(item.name)):
            return None if twin is operation else [alone(twin)]
        if operation.definition is not None:
            return [operation.definition]
        if not known and (plain := _plain_twin(item)):
            return plain
        return [alone(Operator(operation).to_instruction())] if _has_matrix(operation) else None

    return rewrite(circuit, spell)


def plainly_measured(circuit: QuantumCircuit) -> QuantumCircuit:
    """With measure and reset in place of a device's own kinds, which Aer does not know."""
    return rewrite(circuit, _plain_twin)


def alone(operation: Instruction) -> QuantumCircuit:
    """A circuit of one instruction."""
    circuit = QuantumCircuit(operation.num_qubits, operation.num_clbits)
    circuit.append(operation, circuit.qubits, circuit.clbits)
    return circuit


def _unwrap(item: CircuitInstruction, _: object) -> Iterable[QuantumCircuit] | None:
    if item.is_standard_gate():
        return [] if item.name == "global_phase" else None
    operation = item.operation
    if str(type(operation).__module__).startswith("qiskit_aer.library.save_instructions"):
        return []
    if item.name == "box":  # Nothing may cross its borders.
        (border := QuantumCircuit(operation.num_qubits, operation.num_clbits)).barrier()
        return [border, operation.body, border]
    if item.name == "for_loop":
        turns, counter, body = operation.params
        names = {inner.name for inner, _ in walk(body)}
        if names & {"break_loop", "continue_loop"} or body.num_declared_vars:
            return None
        if counter not in body.parameters:
            return itertools.repeat(body, len(turns))
        return (body.assign_parameters({counter: turn}) for turn in turns)
    is_part = is_custom(operation) and not (
        isinstance(operation, Gate) or is_measurement(item.name)
    )
    return [operation.definition] if is_part and operation.definition is not None else None


def _plain_twin(item: CircuitInstruction, _: object = None) -> list[QuantumCircuit] | None:
    kind, _, variant = item.name.partition("_")  # measure_2 and reset_2 differ only in speed.
    if variant and kind in ("measure", "reset") and item.operation.definition is None:
        return [alone(_STANDARD[kind])]
    return None


def _twin(operation: Any, known: Any) -> Gate | None:
    """The known gate of the same name, if it does the same. OpenQASM must define ecr, for one."""
    if not (isinstance(known, Gate) and isinstance(operation, Gate)):
        return None
    if (known.num_qubits, len(known.params)) != (operation.num_qubits, len(operation.params)):
        return None
    if known.base_class is operation.base_class or not _has_matrix(known):
        return operation
    twin = known.base_class(*operation.params)
    if operation.definition is None and not _has_matrix(operation):
        return twin
    return twin if not operation.is_parameterized() and Operator(twin).equiv(operation) else None


def _has_matrix(operation: Any) -> bool:
    return hasattr(operation, "__array__")
