"""The classical bits of a dynamic circuit, and its expressions, for many shots at once."""

import operator
from collections.abc import Mapping
from typing import Any

import numpy as np
from qiskit.circuit import CASE_DEFAULT, ClassicalRegister, Clbit, Instruction
from qiskit.circuit.classical import expr, types

from ghz_qiskit.backends.simulators.stim_gates import NotCliffordError
from ghz_qiskit.protocol.words import Flags

Wires = Mapping[Clbit, Clbit]
"""The outermost circuit's bit for each bit of a branch."""

_OPERATORS = {
    **{f"{kind}_AND": operator.and_ for kind in ("BIT", "LOGIC")},
    **{f"{kind}_OR": operator.or_ for kind in ("BIT", "LOGIC")},
    **{"BIT_XOR": operator.xor, "SHIFT_LEFT": operator.lshift, "SHIFT_RIGHT": operator.rshift},
    **{"EQUAL": operator.eq, "LESS": operator.lt, "LESS_EQUAL": operator.le},
    **{"NOT_EQUAL": operator.ne, "GREATER": operator.gt, "GREATER_EQUAL": operator.ge},
    **{"ADD": operator.add, "SUB": operator.sub, "MUL": operator.mul},
}


class Memory:
    """A value for each shot in every bit and variable. All start at 0."""

    def __init__(self, shots: int) -> None:
        self._zeros = np.zeros(shots, np.bool_)
        self.values: dict[Clbit | expr.Var, Any] = {}

    def branches(self, operation: Instruction, wires: Wires) -> list[Flags]:
        """For each branch of an if or a switch, the shots that take it."""
        if operation.name == "if_else":
            test = operation.condition
            test = expr.lift_legacy_condition(test) if isinstance(test, tuple) else test
            taken = self._evaluate(test, wires)
            return [taken, ~taken][: len(operation.blocks)]
        value = self._evaluate(expr.lift(operation.target), wires)
        chosen, left = [], ~self._zeros
        for cases, _ in operation.cases_specifier():
            matches = (left if case is CASE_DEFAULT else value == case for case in cases)
            chosen.append(np.logical_or.reduce([*matches]))
            left = left & ~chosen[-1]
        return chosen

    def store(self, operation: Instruction, wires: Wires, rows: Flags | bool = True) -> None:
        """Assign a value in these shots."""
        place = operation.lvalue
        if not isinstance(place, expr.Var):
            raise NotCliffordError("the circuit stores into a part of a variable")
        new, old = (self._evaluate(node, wires) for node in (operation.rvalue, place))
        value = np.where(rows, new, old)
        if isinstance(place.var, ClassicalRegister):
            for at, bit in enumerate(place.var):
                self.values[wires[bit]] = (value >> at & 1).astype(np.bool_)
        else:
            self.values[place if place.standalone else wires[place.var]] = value

    def _evaluate(self, node: expr.Expr, wires: Wires) -> Any:
        value: Any
        match node:
            case expr.Value():
                value = np.full(len(self._zeros), node.value)
            case expr.Var() if isinstance(node.var, ClassicalRegister):
                bits = (self.values.get(wires[bit], self._zeros) for bit in node.var)
                value = sum(_typed(bit, node.type) << at for at, bit in enumerate(bits))
            case expr.Var():
                value = self.values.get(node if node.standalone else wires[node.var], self._zeros)
            case expr.Cast():
                value = self._evaluate(node.operand, wires)
            case expr.Unary() if node.op.name in ("BIT_NOT", "LOGIC_NOT"):
                value = ~self._evaluate(node.operand, wires)
            case expr.Binary() if node.op.name in _OPERATORS:
                sides = (self._evaluate(side, wires) for side in (node.left, node.right))
                value = _OPERATORS[node.op.name](*sides)
            case expr.Index():
                value = self._evaluate(node.target, wires) >> self._evaluate(node.index, wires) & 1
            case _:
                raise NotCliffordError("the circuit's classical arithmetic is beyond it")
        return _typed(value, node.type)


def _typed(value: Any, kind: types.Type) -> Any:
    if kind.kind is types.Bool:
        return value.astype(np.bool_, copy=False)
    if kind.kind is not types.Uint:
        raise NotCliffordError("the circuit computes with more than bits and whole numbers")
    return value.astype(np.uint64 if kind.width <= 64 else object) & (2**kind.width - 1)
