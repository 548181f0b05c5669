"""A whole program. The loops and branches that it fixes are unrolled, and the others kept."""

import contextlib
import functools
import re
from collections.abc import Callable, Iterable
from typing import Any

from openqasm3 import ast
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Gate
from qiskit.circuit.classical import expr
from qiskit.exceptions import QiskitError
from qiskit.transpiler import Layout, TranspileLayout

from ghz_qiskit.circuits.limits import check_operations
from ghz_qiskit.circuits.qasm import gates, values
from ghz_qiskit.circuits.qasm.faults import LineError, UnsupportedError
from ghz_qiskit.circuits.qasm.parsing import is_version_2, parse
from ghz_qiskit.circuits.qasm.statements import Writer
from ghz_qiskit.circuits.qasm.values import evaluate, listed
from ghz_qiskit.support.errors import InputError, first_line

_LIBRARIES = {
    "stdgates.inc": {},
    "qelib1.inc": {},
    "hqslib1.inc": gates.QUANTINUUM,
    "hqslib1_dev.inc": gates.QUANTINUUM,
    "braket_gates.inc": gates.BRAKET,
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


class _Program(Writer):
    def __init__(self, include: Callable[[str], list[Any]]) -> None:
        super().__init__()
        self._include = include

    def run(self, statements: Iterable[Any]) -> None:
        for statement in statements:
            try:
                self._statement(statement)
            except LineError:
                raise
            except _FAULTS as error:
                raise LineError(statement.span.start_line, first_line(error)) from error

    def _statement(self, node: Any) -> None:
        match node:
            case ast.QuantumGateDefinition(name, arguments, _, body):
                build = functools.cache(functools.partial(self._build, node))
                self.gates[name.name] = gates.Definition(len(arguments), build, self._size(body))
            case ast.BranchingStatement() | ast.SwitchStatement():
                self._if(node)
            case ast.ForInLoop():
                self._for(node)
            case ast.WhileLoop():
                self._while(node)
            case ast.Box(_, body):
                with self.circuit.box():
                    self._block(body)
            case ast.CompoundStatement(statements):
                self._block(statements)
            case ast.Include(name) if name in _LIBRARIES:
                self.gates |= _LIBRARIES[name]
            case ast.Include(name):
                self.run(self._include(name))
            case _:
                self.write(node)

    def _block(self, statements: Iterable[Any], names: dict[str, Any] | None = None) -> None:
        self.spend(not statements)
        with self.memory.scope(names or {}):
            self.run(statements)

    def _build(self, node: Any, *angles: Any) -> Gate:
        gate, body = (
            Gate(node.name.name, len(node.qubits), angles),
            QuantumCircuit(len(node.qubits)),
        )
        names = [name.name for name in (*node.arguments, *node.qubits)]
        outer = self.circuit, self.memory.names, self.operations
        self.circuit, self.operations = body, 0
        self.memory.names = type(outer[1])(*outer[1].maps[-2:])  # The global names alone.
        self._block(node.body, dict(zip(names, (*angles, *body.qubits), strict=True)))
        self.circuit, self.memory.names, self.operations = outer
        gate.definition = body
        return gate

    def _if(self, node: Any, guard: Any = True) -> None:
        node = _as_ifs(node) if isinstance(node, ast.SwitchStatement) else node
        test = values.truth(evaluate(node.condition, self.memory))
        if guard is True and not (isinstance(test, expr.Expr) and _assigns(node)):
            self._choose(test, node.if_block, node.else_block)
            return
        # Aer makes an assignment even in a branch that is not taken, so none may stand in one.
        flags = self.memory.allocate(ClassicalRegister, None, 2)
        for flag, taken in zip(flags, (test, values.combine("^", test, True)), strict=True):
            self.memory.write(flag, values.combine("&", self.memory.read(guard), taken))
        for flag, block in zip(flags, (node.if_block, node.else_block), strict=True):
            for inner in block:
                if (taken := self.memory.read(flag)) is False or not _assigns(inner):
                    self._choose(taken, [inner], [])
                elif isinstance(inner, ast.BranchingStatement | ast.SwitchStatement):
                    self._if(inner, flag)
                elif isinstance(inner, ast.ClassicalAssignment):
                    self.assign(inner, flag)
                else:
                    raise UnsupportedError(f"{values.spoken(inner)}, which assigns in a branch,")

    def _choose(self, test: Any, then: Any, otherwise: Any) -> None:
        if not isinstance(test, expr.Expr):
            self._block(then if test else otherwise)
            return
        with self.circuit.if_test(values.condition(test)) as other:
            self._block(then)
        if otherwise:
            with other:
                self._block(otherwise)

    def _for(self, node: Any) -> None:
        check_operations(self.operations + self._size([node]))
        turns, name = values.numbers(node.set_declaration, self.memory), node.identifier.name
        for turn in turns:
            self._block(node.block, {name: turn})

    def _while(self, node: Any) -> None:
        self.memory.changed(self.circuit.clbits)  # Each turn may find other values.
        for _ in range(_MAX_TURNS):
            if (test := values.truth(evaluate(node.while_condition, self.memory))) is False:
                return
            if isinstance(test, expr.Expr):
                if _assigns(node):
                    raise UnsupportedError("an assignment in a loop that measurements end")
                with self.circuit.while_loop(values.condition(test)):
                    self._block(node.block)
                return
            self._block(node.block)
            self.memory.changed(self.circuit.clbits)
        raise InputError(f"the loop is beyond the limit of {_MAX_TURNS:,} turns")

    def _size(self, statements: Iterable[Any]) -> int:
        """About how many operations these unroll to. A loop is judged by its middle turn."""
        total = 0
        for node in statements:
            match node:
                case ast.QuantumGate(_, name, _, qubits):
                    wide = (q.name for q in qubits if isinstance(q, ast.Identifier))
                    count = max((len(listed(self.memory.names.get(q))) for q in wide), default=1)
                    total += self.gate(name.name).size * count
                case ast.ForInLoop(_, name, over, block):
                    with contextlib.suppress(InputError, IndexError):
                        turns = values.numbers(over, self.memory)
                        count = len(turns[: 10**18])
                        with self.memory.scope({name.name: turns[count // 2]}):
                            total += count * self._size(block)
                case ast.BranchingStatement(test, then, otherwise):
                    with contextlib.suppress(*_FAULTS):
                        if isinstance(taken := values.truth(evaluate(test, self.memory)), bool):
                            then, otherwise = (then, []) if taken else ([], otherwise)
                        total += self._size([*then, *otherwise])
                case ast.Box(body=block) | ast.CompoundStatement(block):
                    total += self._size(block)
                case _:
                    total += 1
        return max(total, 1)


def _as_ifs(switch: Any) -> Any:
    """A switch as a chain of ifs, which more backends take."""
    equal, either = (
        functools.partial(ast.BinaryExpression, ast.BinaryOperator[sign]) for sign in ("==", "||")
    )
    default = switch.default.statements if switch.default else []
    node = ast.BranchingStatement(ast.BooleanLiteral(True), default, [])
    for labels, body in reversed(switch.cases):
        node.span = switch.span
        test = functools.reduce(either, (equal(switch.target, label) for label in labels))
        node = ast.BranchingStatement(test, body.statements, [node])
    return node


def _assigns(node: Any) -> bool:
    """Whether a statement is or holds an assignment."""
    if isinstance(node, list | tuple):
        return any(map(_assigns, node))
    if isinstance(node, ast.ClassicalDeclaration):
        return isinstance(node.init_expression, ast.Expression)
    is_holder = isinstance(node, ast.Statement) and _assigns([*vars(node).values()])
    return is_holder or isinstance(node, ast.ClassicalAssignment)
