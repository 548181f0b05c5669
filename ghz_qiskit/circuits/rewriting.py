"""A user's circuit in plain instructions, whatever its tools wrapped them in."""

import itertools
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Gate, Instruction
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Operator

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


def spelled_out(circuit: QuantumCircuit, native: Collection[str]) -> QuantumCircuit:
    """With its own gates replaced by their definitions, but for a vendor's that are `native`.

    The transpiler and the simulators would take any gate by its name, whatever it does.
    """

    def spell(item: CircuitInstruction, _: object) -> list[QuantumCircuit] | None:
        if item.is_standard_gate() or not is_custom(operation := item.operation):
            return None
        if item.name in native and item.name not in (*_STANDARD, "unitary"):
            return None
        if plain := _plain_twin(item):
            return plain
        if standard := _standard_twin(operation):
            return [alone(standard)]
        if operation.definition is None and hasattr(operation, "__array__"):
            return [alone(Operator(operation).to_instruction())]
        return None if operation.definition is None else [operation.definition]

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
    is_part = is_custom(operation) and not (isinstance(operation, Gate) or is_measurement(item))
    return [operation.definition] if is_part and operation.definition is not None else None


def _plain_twin(item: CircuitInstruction, _: object = None) -> list[QuantumCircuit] | None:
    kind, _, variant = item.name.partition("_")  # measure_2 and reset_2 differ only in speed.
    if variant and kind in ("measure", "reset") and item.operation.definition is None:
        return [alone(_STANDARD[kind])]
    return None


def _standard_twin(operation: Any) -> Gate | None:
    """Qiskit's gate of the same name, if it does the same. OpenQASM must define ecr, for one."""
    known = _STANDARD.get(operation.name)
    if not (isinstance(known, Gate) and isinstance(operation, Gate)):
        return None
    if (known.num_qubits, len(known.params)) != (operation.num_qubits, len(operation.params)):
        return None
    twin = known.base_class(*operation.params, label=operation.label)
    if operation.definition is None:
        return twin
    is_fixed = (
        not operation.is_parameterized() and "barrier" not in operation.definition.count_ops()
    )
    return twin if is_fixed and Operator(twin).equiv(operation) else None
