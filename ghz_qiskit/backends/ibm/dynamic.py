"""IBM's rules for dynamic circuits. Neither the client nor a device's Target knows them."""

from collections.abc import Iterator
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, ClassicalRegister, Clbit
from qiskit.circuit.classical import expr

from ghz_qiskit.circuits.wires import walk

MAX_OPERAND_BITS = 32
MAX_BROADCASTS = 2400
"""Of one bit each, in a job. It has room for 300 of 60 bits, and we interpolate."""
_WEIGHT_OF_A_BIT = (MAX_BROADCASTS / 300 - 1) / (60 - 1)
_UNSUPPORTED = {"for_loop": "a for loop", "while_loop": "a while loop", "switch_case": "a switch"}
_ARITHMETIC = ("ADD", "SUB", "MUL", "DIV")


def forbidden(circuit: QuantumCircuit) -> str | None:
    """The first thing in a circuit that IBM does not allow, and what to do about it."""
    return next((fault for item, _ in walk(circuit) for fault in _faults(item)), None)


def broadcasts(circuit: QuantumCircuit) -> float:
    """The transfers of bits to conditions in one execution, weighted by their widths."""
    total, sent = 0.0, set[frozenset[Any]]()
    for item, _ in walk(circuit):
        if item.name == "if_else":
            for bits in {*map(_bits, _operands(item))} - {frozenset()} - sent:
                total += 1 + _WEIGHT_OF_A_BIT * (len(bits) - 1)
                sent.add(bits)
        elif written := _bits(item.operation.lvalue) if item.name == "store" else item.clbits:
            sent = {bits for bits in sent if bits.isdisjoint(written)}
    return total


def _faults(item: CircuitInstruction) -> Iterator[str]:
    if item.name in _UNSUPPORTED:
        yield f"{_UNSUPPORTED[item.name]}. Write it out with if_test"
    for block in item.operation.blocks if item.name == "if_else" else ():
        for inner, _ in walk(block):
            if inner.name == "if_else":
                yield "nested conditionals. Join their conditions in one if_test"
            elif inner.name.startswith(("measure", "reset")):
                what = "reset" if inner.name.startswith("reset") else "measurement"
                yield f"a {what} inside a conditional. Move it outside"
    for operand in _operands(item):
        if isinstance(operand, expr.Binary):
            yield "arithmetic on classical values. Use comparisons and bitwise operations"
        elif (width := getattr(operand.type, "width", 1)) > MAX_OPERAND_BITS:
            yield (
                f"an operand of {width} bits in a condition. "
                f"Test single bits, or registers of up to {MAX_OPERAND_BITS} bits"
            )


def _operands(item: CircuitInstruction) -> Iterator[Any]:
    """What a condition or a store reads, down to variables, their single bits, and arithmetic."""
    if item.name not in ("if_else", "store"):
        return
    read = item.operation.condition if item.name == "if_else" else item.operation.rvalue
    pending = [expr.lift(read[0]) if isinstance(read, tuple) else read]
    while pending:
        node = pending.pop()
        if isinstance(node, expr.Unary | expr.Cast):
            pending.append(node.operand)
        elif isinstance(node, expr.Binary) and node.op.name not in _ARITHMETIC:
            pending += [node.left, node.right]
        elif not isinstance(node, expr.Value):
            yield node


def _bits(operand: Any) -> frozenset[Any]:
    """The measured bits behind an operand. A variable of the circuit's own has none."""
    sources = [variable.var for variable in expr.iter_vars(operand)]
    if isinstance(operand, expr.Index) and isinstance(operand.index, expr.Value):
        sources = [s[operand.index.value] for s in sources if isinstance(s, ClassicalRegister)]
    registers = (bit for s in sources if isinstance(s, ClassicalRegister) for bit in s)
    return frozenset({*registers, *(s for s in sources if isinstance(s, Clbit))})
