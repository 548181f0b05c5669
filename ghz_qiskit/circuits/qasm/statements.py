"""Statements that hold no others, each written straight onto a circuit."""

import re
from collections.abc import Sequence
from typing import Any

from openqasm3 import ast
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Clbit, Instruction, Qubit
from qiskit.circuit.classical import expr, types

from ghz_qiskit.circuits.limits import check_operations
from ghz_qiskit.circuits.qasm import gates, values
from ghz_qiskit.circuits.qasm.faults import UnsupportedError
from ghz_qiskit.circuits.qasm.memory import Memory, Variable
from ghz_qiskit.circuits.qasm.values import evaluate, integer, listed, locate
from ghz_qiskit.circuits.wires import is_measurement
from ghz_qiskit.support.errors import InputError

_KEYWORDS = {
    ast.SubroutineDefinition: "def, a subroutine,",
    ast.ExternDeclaration: "extern, an outside function,",
    ast.CalibrationDefinition: "defcal, a calibration,",
    ast.CalibrationStatement: "cal, a calibration,",
    ast.CalibrationGrammarDeclaration: "defcalgrammar, for calibrations,",
}


class Writer:
    """A circuit in the making, with the program's names and gates."""

    def __init__(self) -> None:
        self.circuit = QuantumCircuit()
        self.gates: dict[str, gates.Definition] = dict(gates.STANDARD)
        self.memory, self.operations = Memory(self.circuit), 0

    def write(self, node: Any) -> None:
        """Carry out one statement."""
        circuit, memory = self.circuit, self.memory
        match node:
            case ast.QuantumGate(modifiers, name, arguments, qubits):
                self._call(name.name, modifiers, arguments, qubits)
            case ast.QuantumPhase(modifiers, argument, qubits):
                self._call("gphase", modifiers, [argument], qubits if modifiers else [])
            case ast.QuantumMeasurementStatement(measurement, target):
                self._measure(measurement, target and locate(target, memory))
            case ast.QuantumReset(qubits):
                circuit.reset(self._qubits([qubits]))
            case ast.QuantumBarrier(qubits):
                circuit.barrier(self._qubits(qubits))
            case ast.DelayInstruction(duration, qubits):
                self._delay(evaluate(duration, memory), self._qubits(qubits))
            case ast.Pragma(command):  # Others can add noise or gates.
                if not re.match(r"\s*braket\s+(verbatim|result)\b", command):
                    raise UnsupportedError(f"the pragma {command.strip()[:40]!r}")
            case ast.ClassicalAssignment():
                self.assign(node)
            case _:
                self.spend(1)
                self._declare(node)

    def assign(self, node: Any, guard: Any = True) -> None:
        """Carry out an assignment, in the shots in which the bit `guard` is 1."""
        value = evaluate(node.rvalue, self.memory)
        if node.op.name != "=":
            value = values.combine(node.op.name[:-1], evaluate(node.lvalue, self.memory), value)
        self._store(locate(node.lvalue, self.memory), value, guard)

    def gate(self, name: str) -> gates.Definition:
        """The gate of this name."""
        if name not in self.gates:
            raise UnsupportedError(f"the gate {name}, which has no definition,")
        return self.gates[name]

    def spend(self, operations: int) -> None:
        """Count operations against the limit."""
        self.operations += operations
        check_operations(self.operations)

    def _declare(self, node: Any) -> None:
        memory = self.memory
        match node:
            case ast.QubitDeclaration(name, size):
                memory.declare(name.name, self._bits(QuantumRegister, name.name, size))
            case ast.ConstantDeclaration(kind, name, value):
                memory.declare(name.name, values.convert(evaluate(value, memory), kind, memory))
            case ast.ClassicalDeclaration(kind, name, value):
                memory.declare(name.name, place := self._place(kind, name.name))
                if isinstance(value, ast.Expression):
                    self._store(place, evaluate(value, memory))
                elif value is not None:
                    self._measure(value, place)
            case ast.IODeclaration(way, kind, name):
                if way.name == "input":
                    raise UnsupportedError(f"the input {name.name}, which has no value,")
                memory.declare(name.name, self._place(kind, name.name))
            case ast.AliasStatement(name, value):
                memory.declare(name.name, locate(value, memory))
            case _:
                raise UnsupportedError(_KEYWORDS.get(type(node)) or values.spoken(node))

    def _place(self, kind: Any, name: str) -> Any:
        if isinstance(kind, ast.StretchType):
            return self.circuit.add_stretch(name)
        if isinstance(kind, ast.BitType | ast.BoolType):
            return self._bits(ClassicalRegister, name, getattr(kind, "size", None))
        values.convert(0, kind, self.memory)  # Refuses the types that it does not know.
        return self.memory.variable(kind)

    def _bits(self, kind: Any, name: str, size: Any) -> Any:
        bits = self.memory.allocate(kind, size and name, integer(size, self.memory))
        return bits if size else bits[0]

    def _store(self, place: Any, value: Any, guard: Any = True) -> None:
        memory, bits = self.memory, listed(place)
        self.spend(len(bits))
        if isinstance(place, Variable):
            if memory.read(guard) is not True:
                raise UnsupportedError("changing a number in a branch that measurements decide")
            memory.write(place, values.convert(value, place.kind, memory))
            return
        if not all(isinstance(bit, Clbit) for bit in bits):
            raise InputError("only bits and variables can be assigned to")
        if not isinstance(value, expr.Expr):
            parts = [bool(value >> index & 1) for index in range(len(bits))]
        elif value.type == types.Bool():
            parts = [value, *[False] * (len(bits) - 1)]
        else:  # Its bits may be made from those that they replace.
            copy = memory.allocate(ClassicalRegister, None, len(bits))
            self.circuit.store(memory.register(copy), values.resized(value, len(bits)))
            memory.changed(copy)
            parts = [memory.read(bit) for bit in copy]
        for bit, part in zip(bits, parts, strict=True):
            if guard is not True:
                old = memory.read(bit)
                change = values.combine("&", memory.read(guard), values.combine("^", part, old))
                part = values.combine("^", old, change)
            memory.write(bit, part)

    def _qubits(self, operands: Sequence[Any]) -> list[Qubit]:
        qubits = [qubit for operand in operands for qubit in self._operand(operand)]
        self.spend(len(qubits) or self.circuit.num_qubits)
        return list(dict.fromkeys(qubits)) if operands else self.circuit.qubits

    def _operand(self, node: Any) -> list[Qubit]:
        qubits = listed(locate(node, self.memory))
        if not all(isinstance(qubit, Qubit) for qubit in qubits):
            raise InputError("an operand is not a qubit")
        return qubits

    def _measure(self, node: Any, target: Any) -> None:
        name = node.name.name if isinstance(node, ast.QuantumCallExpression) else "measure"
        if not is_measurement(name):
            raise UnsupportedError(f"the measurement {name}")
        qubits = self._qubits(getattr(node, "qubits", None) or [node.qubit])
        bits = listed(target or self.memory.allocate(ClassicalRegister, None, len(qubits)))
        if len(bits) != len(qubits) or not all(isinstance(bit, Clbit) for bit in bits):
            raise InputError("a measurement needs one bit for each qubit")
        for qubit, bit in zip(qubits, bits, strict=True):
            if name == "measure":
                self.circuit.measure(qubit, bit)
            else:
                self.circuit.append(Instruction(name, 1, 1, []), [qubit], [bit])
        self.memory.changed(bits)

    def _delay(self, length: Any, qubits: list[Qubit]) -> None:
        if isinstance(length, expr.Value):
            self.circuit.delay(length.value.value(), qubits, length.value.unit())
        else:
            self.circuit.delay(length, qubits)

    def _call(self, name: str, modifiers: Any, arguments: Any, operands: Any) -> None:
        definition, registers = self.gate(name), [self._operand(node) for node in operands]
        count = max(map(len, registers), default=1)
        self.spend(definition.size * count)
        angles = [evaluate(argument, self.memory) for argument in arguments]
        if any(isinstance(angle, expr.Expr) for angle in angles):
            raise UnsupportedError("an angle that measurements decide")
        if len(angles) != definition.angles:
            raise InputError(f"the gate {name} takes {definition.angles} angles, not {len(angles)}")
        gate = definition.build(*angles)
        for modifier in reversed(modifiers):
            argument = evaluate(modifier.argument, self.memory) if modifier.argument else 1
            if "ctrl" in modifier.modifier.name and argument > len(registers):
                raise InputError("a gate has more controls than qubits")
            gate = gates.modified(gate, modifier.modifier.name, argument)
        if len(registers) != gate.num_qubits or {*map(len, registers)} - {1, count}:
            raise InputError(f"{name} takes {gate.num_qubits} qubits, or registers of one size")
        for index in range(count):
            self.circuit.append(gate, [qubits[index % len(qubits)] for qubits in registers])
