"""Expressions: a number where the program fixes it, and else one of Qiskit's `Expr`."""

import math
import operator
import re
from typing import Any

from openqasm3 import ast
from qiskit.circuit import Clbit, Duration
from qiskit.circuit.classical import expr, types

from ghz_qiskit.circuits.qasm.faults import UnsupportedError
from ghz_qiskit.circuits.qasm.memory import Memory
from ghz_qiskit.support.errors import InputError

_MAX_BITS = 1 << 16
_FUNCTIONS: dict[str, Any] = {
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "exp", "log", "sqrt", "floor")},
    **{arc + f: getattr(math, f"a{f}") for arc in ("a", "arc") for f in ("sin", "cos", "tan")},
    "ln": math.log,
    "ceiling": math.ceil,
    "mod": operator.mod,
    "popcount": int.bit_count,
}
# Each operator on numbers, and on expressions.
_OPERATORS: dict[str, tuple[Any, Any]] = {
    "+": (operator.add, expr.add),
    "-": (operator.sub, expr.sub),
    "*": (operator.mul, expr.mul),
    "/": (operator.truediv, expr.div),
    "%": (operator.mod, None),
    "**": (operator.pow, None),
    "<<": (operator.lshift, None),
    ">>": (operator.rshift, None),
    "&": (operator.and_, expr.bit_and),
    "|": (operator.or_, expr.bit_or),
    "^": (operator.xor, expr.bit_xor),
    "&&": (operator.and_, expr.logic_and),
    "||": (operator.or_, expr.logic_or),
    "==": (operator.eq, expr.equal),
    "!=": (operator.ne, expr.not_equal),
    "<": (operator.lt, expr.less),
    "<=": (operator.le, expr.less_equal),
    ">": (operator.gt, expr.greater),
    ">=": (operator.ge, expr.greater_equal),
}


def evaluate(node: Any, memory: Memory) -> Any:
    """The value of an expression."""
    match node:
        case ast.IntegerLiteral() | ast.FloatLiteral() | ast.BooleanLiteral():
            return node.value
        case ast.BitstringLiteral():
            return node.value
        case ast.DurationLiteral(value, unit):
            return _duration(value, unit.name)
        case ast.UnaryExpression(sign, operand) if sign.name == "-":
            return combine("*", evaluate(operand, memory), -1)
        case ast.UnaryExpression(sign, operand) if sign.name == "!":
            return combine("^", truth(evaluate(operand, memory)), True)
        case ast.UnaryExpression(_, operand):
            return _inverted(operand, memory)
        case ast.BinaryExpression(sign, left, right):
            return combine(sign.name, evaluate(left, memory), evaluate(right, memory))
        case ast.Cast(kind, argument):
            return convert(evaluate(argument, memory), kind, memory)
        case ast.FunctionCall(name, arguments):
            values = [evaluate(argument, memory) for argument in arguments]
            if name.name not in _FUNCTIONS or any(isinstance(v, expr.Expr) for v in values):
                raise UnsupportedError(f"this call of {name.name}")
            return _FUNCTIONS[name.name](*values)
    return memory.read(locate(node, memory))


def locate(node: Any, memory: Memory) -> Any:
    """What a name stands for, after any indices."""
    match node:
        case ast.Identifier(name):
            if name not in memory.names:
                if name.startswith("$"):
                    raise UnsupportedError("a physical qubit beside declared ones")
                raise InputError(f"{name} is not declared")
            return memory.names[name]
        case ast.IndexedIdentifier(name, indices):
            found = locate(name, memory)
            for index in indices:
                found = _indexed(found, index, memory)
            return found
        case ast.IndexExpression(collection, index):
            return _indexed(locate(collection, memory), index, memory)
        case ast.Concatenation(left, right):
            return [*listed(locate(left, memory)), *listed(locate(right, memory))]
    raise UnsupportedError(spoken(node))


def listed(found: Any) -> list[Any]:
    """A register's bits, or a single one."""
    return found if isinstance(found, list) else [found]


def spoken(node: Any) -> str:
    """The kind of a node, in words."""
    return "the " + re.sub(r"(?<=[a-z])(?=[A-Z])", " ", type(node).__name__).lower()


def integer(node: Any, memory: Memory, default: int = 1) -> int:
    """A size or an index, which may be left out."""
    value = default if node is None else evaluate(node, memory)
    if not isinstance(value, int):
        raise UnsupportedError("a size or an index that is not a fixed whole number")
    return int(value)


def numbers(node: Any, memory: Memory, length: int | None = None) -> range | list[int]:
    """A set, or a range with both its ends. In a register of this length, they may be left out."""
    if isinstance(node, ast.DiscreteSet):
        return [integer(value, memory) for value in node.values]
    if not isinstance(node, ast.RangeDefinition):
        raise UnsupportedError("a loop over anything but a range or a set")
    sign = 1 if (step := integer(node.step, memory)) > 0 else -1
    ends = zip((node.start, node.end), (0, -1)[::sign], strict=True)
    first, last = (integer(end, memory, default) for end, default in ends)
    if length is not None:
        first, last = (end + length * (end < 0) for end in (first, last))
    return range(first, last + sign, step)


def truth(value: Any) -> Any:
    """Whether a value is not 0."""
    if not isinstance(value, expr.Expr):
        return bool(value)
    return value if _is_bit(value) else expr.not_equal(value, 0)


def convert(value: Any, kind: Any, memory: Memory) -> Any:
    """A value as one of the language's types."""
    is_unsigned = isinstance(kind, ast.UintType | ast.BitType)
    size = getattr(kind, "size", None)
    if isinstance(kind, ast.BoolType) or (isinstance(kind, ast.BitType) and size is None):
        return truth(value)
    if isinstance(kind, ast.ArrayType | ast.ComplexType):
        raise UnsupportedError(spoken(kind))
    if isinstance(value, expr.Expr):
        if is_unsigned and size and not _is_bit(value):
            return resized(value, min(integer(size, memory), value.type.width))
        return value
    if is_unsigned or isinstance(kind, ast.IntType):
        width = min(integer(size, memory, 64), _MAX_BITS)
        return int(value) % (1 << width) if is_unsigned else int(value)
    return float(value)


def resized(value: Any, width: int) -> Any:
    """An expression as a number of this many bits."""
    kind = types.Uint(width)
    if not isinstance(value, expr.Expr):
        return expr.lift(int(value), kind)
    return value if value.type == kind else expr.cast(value, kind)


def combine(sign: str, left: Any, right: Any) -> Any:
    """A binary operator."""
    if sign in ("&&", "||"):
        left, right = truth(left), truth(right)
    open_ones = [value for value in (left, right) if isinstance(value, expr.Expr)]
    if not open_ones:
        return _calculate(sign, left, right)
    lifted = _OPERATORS[sign][1]
    if any(value.type == types.Duration() for value in open_ones):
        units = {v.value.unit() if isinstance(v, expr.Value) else "" for v in open_ones}
        if (timed := lifted(left, right)).type != types.Duration() or units == {""} or [*units][1:]:
            return timed
        lengths = (v.value.value() if isinstance(v, expr.Value) else v for v in (left, right))
        return _duration(_OPERATORS[sign][0](*lengths), *units)
    if len(open_ones) == 1 and _is_bit(bit := open_ones[0]):
        # With a constant, a bit gives a constant, itself or its opposite, or else no bit.
        low, high = (
            _calculate(sign, *(guess if v is bit else v for v in (left, right))) for guess in (0, 1)
        )
        if {low, high} <= {0, 1}:
            return bool(low) if low == high else bit if high else _negated(bit)
    if lifted is None or sign in "+-*/":
        raise UnsupportedError(f"arithmetic ({sign}) on measured bits")
    if _is_bit(left) and _is_bit(right) and sign not in ("<", "<=", ">", ">="):
        if sign == "^" and left in (right, _negated(right)):
            return left != right
        return _negated(expr.bit_xor(left, right)) if sign == "==" else lifted(left, right)
    widths = (
        getattr(v.type, "width", 1) if isinstance(v, expr.Expr) else int(v).bit_length()
        for v in (left, right)
    )
    if any(isinstance(value, int) and value < 0 for value in (left, right)):
        raise UnsupportedError("a negative number beside measured bits")
    width = max(widths)
    return lifted(resized(left, width), resized(right, width))


def condition(value: Any) -> Any:
    """A test of bits in its plainest form, which the most backends take."""
    match value:
        case expr.Var(var=Clbit() as bit):
            return bit, True
        case expr.Unary(op=expr.Unary.Op.LOGIC_NOT, operand=expr.Var(var=Clbit() as bit)):
            return bit, False
        case expr.Binary(op=expr.Binary.Op.EQUAL, left=expr.Var(), right=expr.Value()):
            return value.left.var, value.right.value
    return value


def _duration(length: float, unit: str) -> Any:
    return expr.lift(getattr(Duration, unit)(round(length) if unit == "dt" else float(length)))


def _calculate(sign: str, left: Any, right: Any) -> Any:
    if isinstance(left, int) and isinstance(right, int):
        bits = left.bit_length()
        if {"**": (bits - 1) * right, "<<": bits + right, "*": bits}.get(sign, 0) > _MAX_BITS:
            raise InputError("a number is too large")
        if sign == "/":  # Towards 0.
            return abs(left) // abs(right) * (-1 if left * right < 0 else 1)
        if sign == "%":
            return left - right * _calculate("/", left, right)
    return _OPERATORS[sign][0](left, right)


def _is_bit(value: Any) -> bool:
    return isinstance(value, expr.Expr) and bool(value.type == types.Bool())


def _negated(bit: Any) -> Any:
    is_negation = isinstance(bit, expr.Unary) and bit.op is expr.Unary.Op.LOGIC_NOT
    return bit.operand if is_negation else expr.logic_not(bit)


def _inverted(node: Any, memory: Memory) -> Any:
    value = evaluate(node, memory)
    if isinstance(value, expr.Expr):
        return _negated(value) if _is_bit(value) else expr.bit_not(value)
    if isinstance(value, bool):
        return not value
    if isinstance(node, ast.Identifier) and isinstance(bits := locate(node, memory), list):
        return value ^ (1 << len(bits)) - 1
    raise UnsupportedError("~ on a number of unknown width")


def _indexed(found: Any, index: Any, memory: Memory) -> Any:
    chosen, *others = listed(index)
    if isinstance(number := memory.read(found) if not isinstance(found, list) else None, int):
        return bool(number >> integer(chosen, memory) & 1)
    if others or not isinstance(found, list):
        raise UnsupportedError("an index into anything but a register")
    try:
        if isinstance(chosen, ast.Expression):
            return found[integer(chosen, memory)]
        return [found[at] for at in numbers(chosen, memory, len(found))]
    except IndexError:
        raise InputError(f"an index is outside a register of {len(found):,}") from None
