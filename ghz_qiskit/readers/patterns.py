"""Pairs such as theta{k}={k}*pi/4, which give a setting to the sets whose label fits."""

import ast
import math
import operator
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ghz_qiskit.readers import cells
from ghz_qiskit.readers.vocabulary import stated_setting
from ghz_qiskit.support.errors import InputError

_MAX_LENGTH, _MAX_GAPS = 200, 3
_GAP = re.compile(r"(\{[a-z]\}|\*)")
_OPERATIONS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.USub: operator.neg,
}


@dataclass
class Pattern:
    """In `label`, {k} stands for a number and * for anything."""

    label: str
    setting: str
    used: bool = False

    def __post_init__(self) -> None:
        pieces = _GAP.split(self.label)
        self._gaps = [gap for gap in pieces[1::2] if gap != "*"]
        if not self.label or len(pieces) // 2 > _MAX_GAPS:
            raise InputError(
                f"--settings has the pattern {cells.quote(self.label)}. Write a label with up to "
                f"{_MAX_GAPS} of {{k}} and *, as in theta{{k}}={{k}}*pi/4."
            )
        pieces[::2] = map(re.escape, pieces[::2])
        pieces[1::2] = [".*?" if gap == "*" else r"(-?\d+(?:\.\d+)?)" for gap in pieces[1::2]]
        # It must fit whole words of a label, or theta1 would also fit theta12.
        self._search = re.compile(rf"(?<![^\W_]){''.join(pieces)}(?![^\W_]|\.\d)").search

    def apply(self, label: str) -> str | None:
        """The setting for a label, if it fits."""
        if not (found := self._search(label[-_MAX_LENGTH:])):
            return None
        self.used, setting = True, self.setting
        for gap, number in zip(self._gaps, found.groups(), strict=True):
            setting = setting.replace(gap, f"{float(number):.15g}")
        return setting if stated_setting(setting) is not None else self._calculate(setting)

    def _calculate(self, text: str) -> str:
        formula, unit = re.subn(r"\s*deg$", "", text.strip().replace("\u03c0", "pi"))
        try:
            number = _number(ast.parse(formula[: _MAX_LENGTH + 1], mode="eval").body)
        except (SyntaxError, ValueError, KeyError, ArithmeticError):
            number = math.nan
        if len(formula) > _MAX_LENGTH or not math.isfinite(number):
            raise InputError(
                f"--settings gives {cells.quote(text)} for {cells.quote(self.label)}, which is not "
                "a setting. Write a Pauli string, or an angle from numbers, pi, + - * / and ()."
            )
        return f"{number!r}{'deg' if unit else 'rad' * ('pi' in formula)}"


def _number(node: Any) -> float:
    """Arithmetic on a parsed formula. Nothing in it is run."""
    match node:
        case ast.Constant(value=int() | float() as value):
            return float(value)
        case ast.Name(id="pi"):
            return math.pi
        case ast.UnaryOp():
            return _OPERATIONS[type(node.op)](_number(node.operand))
        case ast.BinOp():
            return _OPERATIONS[type(node.op)](_number(node.left), _number(node.right))
    raise ValueError
