"""Statements, run one by one onto a circuit. What the program fixes is unrolled."""

import contextlib
import functools
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from openqasm3 import ast
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Clbit, Gate, Instruction, Qubit
from qiskit.circuit.classical import expr
from qiskit.exceptions import QiskitError
from qiskit.transpiler import Layout, TranspileLayout

from ghz_qiskit.circuits.limits import check_operations
from ghz_qiskit.circuits.qasm import gates, values
from ghz_qiskit.circuits.qasm.memory import Memory, Variable
from ghz_qiskit.circuits.qasm.parsing import LineError, UnsupportedError, is_version_2, parse
from ghz_qiskit.circuits.qasm.values import evaluate, integer, listed, locate
from ghz_qiskit.support.errors import InputError, first_line

_LIBRARIES = {
    "stdgates.inc": {},
    "qelib1.inc": {},
    "hqslib1.inc": gates.QUANTINUUM,
    "hqslib1_dev.inc": gates.QUANTINUUM,
    "braket_gates.inc": gates.BRAKET,
}
_KEYWORDS = {
    ast.SubroutineDefinition: "def, a subroutine,",
    ast.ExternDeclaration: "extern, an outside function,",
    ast.CalibrationDefinition: "defcal, a calibration,",
    ast.CalibrationStatement: "cal, a calibration,",
    ast.CalibrationGrammarDeclaration: "defcalgrammar, for calibrations,",
}
# How long a while loop takes shows only as it is unrolled.
_MAX_TURNS = 10_000
_FAULTS = (ArithmeticError, AttributeError, LookupError, QiskitError, TypeError, ValueError)


def read_program(code: str, include: Callable[[str], str]) -> QuantumCircuit:
    """The circuit of code that has no comments. `include` gives the code of another file."""
    version_2 = is_version_2(code)
    program = _Program(lambda name: parse(include(name), version_2=version_2))
    statements = parse(code, version_2=version_2)
    if not any(isinstance(statement, ast.Include) for statement in statements):
        program.gates |= gates.QUANTINUUM if version_2 else gates.BRAKET
    physical = {name: int(name[1:]) for name in re.findall(r"\$\d+", code)}
    if physical and not any(isinstance(node, ast.QubitDeclaration) for node in statements):
        qubits = program.memory.allocate(QuantumRegister, "q", max(physical.values()) + 1)
        program.memory.names.update({name: qubits[index] for name, index in physical.items()})
        # As Qiskit's own importer marks such a circuit.
        program.circuit._layout = TranspileLayout(
            Layout.from_qubit_list(qubits), {qubit: n for n, qubit in enumerate(qubits)}
        )
    program.run(statements)
    return program.circuit


class _Program:
    def __init__(self, include: Callable[[str], list[Any]]) -> None:
        self.circuit, self.gates = QuantumCircuit(), dict(gates.STANDARD)
        self.memory, self._include, self._operations = Memory(self.circuit), include, 0

    def run(self, statements: Iterable[Any]) -> None:
        for statement in statements:
            try:
                self._statement(statement)
            except LineError:
                raise
            except _FAULTS as error:
                raise LineError(statement.span.start_line, first_line(error)) from error

    def _block(self, statements: Iterable[Any], names: dict[str, Any] | None = None) -> None:
        self._spend(not statements)
        with self.memory.scope(names or {}):
            self.run(statements)

    def _branch(self, builder: Any, statements: Any) -> Any:
        with builder as opened, self.memory.branch():
            self._block(statements)
        return opened

    def _statement(self, node: Any) -> None:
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
            case ast.QuantumGateDefinition(name, arguments, _, body):
                build = functools.cache(functools.partial(self._build, node))
                self.gates[name.name] = gates.Definition(len(arguments), build, self._size(body))
            case ast.BranchingStatement(test, then, otherwise):
                self._if(values.truth(evaluate(test, memory)), then, otherwise)
            case ast.SwitchStatement():
                self._switch(node)
            case ast.ForInLoop():
                self._for(node)
            case ast.WhileLoop():
                self._while(node)
            case ast.Box(_, body):
                with circuit.box():
                    self._block(body)
            case ast.CompoundStatement(statements):
                self._block(statements)
            case ast.Include(name) if name in _LIBRARIES:
                self.gates |= _LIBRARIES[name]
            case ast.Include(name):
                self.run(self._include(name))
            case ast.Pragma(command):  # Others can add noise or gates.
                if not re.match(r"\s*braket\s+(verbatim|result)\b", command):
                    raise UnsupportedError(f"the pragma {command.strip()[:40]!r}")
            case _:
                self._spend(1)
                self._classical(node)

    def _classical(self, node: Any) -> None:
        memory = self.memory
        match node:
            case ast.QubitDeclaration(name, size):
                memory.declare(name.name, self._bits(QuantumRegister, name.name, size))
            case ast.ConstantDeclaration(kind, name, value):
                memory.declare(name.name, values.convert(evaluate(value, memory), kind, memory))
            case ast.ClassicalDeclaration(kind, name, value):
                memory.declare(name.name, place := self._place(kind, name.name))
                if isinstance(value, ast.Expression):
                    self._assign(place, evaluate(value, memory))
                elif value is not None:
                    self._measure(value, place)
            case ast.IODeclaration(way, kind, name):
                if way.name == "input":
                    raise UnsupportedError(f"the input {name.name}, which has no value,")
                memory.declare(name.name, self._place(kind, name.name))
            case ast.AliasStatement(name, value):
                memory.declare(name.name, locate(value, memory))
            case ast.ClassicalAssignment(target, sign, source):
                value = evaluate(source, memory)
                if sign.name != "=":
                    value = values.combine(sign.name[:-1], evaluate(target, memory), value)
                self._assign(locate(target, memory), value)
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

    def _assign(self, place: Any, value: Any) -> None:
        memory, bits = self.memory, listed(place)
        if isinstance(place, Variable):
            memory.write(place, values.convert(value, place.kind, memory))
        elif not all(isinstance(bit, Clbit) for bit in bits):
            raise InputError("only bits and variables can be assigned to")
        elif not isinstance(value, expr.Expr):
            self._spend(len(bits) - 1)
            for index, bit in enumerate(bits):
                memory.write(bit, bool(value >> index & 1))
        elif len(bits) == 1:
            is_wide = hasattr(value.type, "width")
            memory.write(bits[0], values.truth(values.combine("&", value, 1)) if is_wide else value)
        else:
            self.circuit.store(memory.register(bits), values.resized(value, len(bits)))
            memory.changed(bits)

    def _qubits(self, operands: Sequence[Any]) -> list[Qubit]:
        qubits = [qubit for operand in operands for qubit in self._operand(operand)]
        self._spend(len(qubits) or self.circuit.num_qubits)
        return list(dict.fromkeys(qubits)) if operands else self.circuit.qubits

    def _operand(self, node: Any) -> list[Qubit]:
        qubits = listed(locate(node, self.memory))
        if not all(isinstance(qubit, Qubit) for qubit in qubits):
            raise InputError("an operand is not a qubit")
        return qubits

    def _measure(self, node: Any, target: Any) -> None:
        name = node.name.name if isinstance(node, ast.QuantumCallExpression) else "measure"
        if not re.fullmatch(r"measure(_\d+)?", name):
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
        definition, registers = self._gate(name), [self._operand(node) for node in operands]
        count = max(map(len, registers), default=1)
        self._spend(definition.size * count)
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

    def _gate(self, name: str) -> gates.Definition:
        if name not in self.gates:
            raise UnsupportedError(f"the gate {name}, which has no definition,")
        return self.gates[name]

    def _build(self, node: Any, *angles: Any) -> Gate:
        gate, body = (
            Gate(node.name.name, len(node.qubits), angles),
            QuantumCircuit(len(node.qubits)),
        )
        names = [name.name for name in (*node.arguments, *node.qubits)]
        outer = self.circuit, self.memory.names, self._operations
        self.circuit, self._operations = body, 0
        self.memory.names = type(outer[1])(*outer[1].maps[-2:])  # The global names alone.
        self._block(node.body, dict(zip(names, (*angles, *body.qubits), strict=True)))
        self.circuit, self.memory.names, self._operations = outer
        gate.definition = body
        return gate

    def _if(self, test: Any, then: Any, otherwise: Any) -> None:
        if not isinstance(test, expr.Expr):
            self._block(then if test else otherwise)
            return
        other = self._branch(self.circuit.if_test(values.condition(test)), then)
        if otherwise:
            self._branch(other, otherwise)

    def _switch(self, node: Any) -> None:
        """As a chain of ifs, which more backends take."""
        rest = node.default.statements if node.default else []
        for labels, body in reversed(node.cases):
            tests = (ast.BinaryExpression(ast.BinaryOperator["=="], node.target, x) for x in labels)
            either = functools.partial(ast.BinaryExpression, ast.BinaryOperator["||"])
            rest = [ast.BranchingStatement(functools.reduce(either, tests), body.statements, rest)]
            rest[0].span = node.span
        self._block(rest)

    def _for(self, node: Any) -> None:
        check_operations(self._operations + self._size([node]))
        turns, name = values.numbers(node.set_declaration, self.memory), node.identifier.name
        for turn in turns:
            self._block(node.block, {name: turn})

    def _while(self, node: Any) -> None:
        self.memory.changed(self.circuit.clbits)  # Each turn may find other values.
        for _ in range(_MAX_TURNS):
            if (test := values.truth(evaluate(node.while_condition, self.memory))) is False:
                return
            if isinstance(test, expr.Expr):
                self._branch(self.circuit.while_loop(values.condition(expr.lift(test))), node.block)
                return
            self._block(node.block)
            self.memory.changed(self.circuit.clbits)
        raise InputError(f"the loop is beyond the limit of {_MAX_TURNS:,} turns")

    def _spend(self, operations: int) -> None:
        self._operations += operations
        check_operations(self._operations)

    def _size(self, statements: Iterable[Any]) -> int:
        """About how many operations these unroll to. A loop is judged by its middle turn."""
        total = 0
        for node in statements:
            match node:
                case ast.QuantumGate(_, name, _, qubits):
                    wide = (q.name for q in qubits if isinstance(q, ast.Identifier))
                    count = max((len(listed(self.memory.names.get(q))) for q in wide), default=1)
                    total += self._gate(name.name).size * count
                case ast.ForInLoop(_, name, turns, block):
                    with contextlib.suppress(InputError, IndexError):
                        turns = values.numbers(turns, self.memory)
                        count = len(turns[: 10**18])
                        with self.memory.scope({name.name: turns[count // 2]}):
                            total += count * self._size(block)
                case ast.Box(body=block) | ast.CompoundStatement(block):
                    total += self._size(block)
                case _:
                    total += 1
        return max(total, 1)
