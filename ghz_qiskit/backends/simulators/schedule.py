"""Where noise falls in a circuit whose gates run as late as possible."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Delay
from qiskit.circuit.classical import expr
from qiskit.utils import apply_prefix

from ghz_qiskit.backends.simulators.channels import Channel, Qubits
from ghz_qiskit.backends.simulators.noise import Noise, is_reset, start_errors
from ghz_qiskit.circuits.rewriting import rewrite
from ghz_qiskit.circuits.wires import classical_wires, is_measurement, walk
from ghz_qiskit.support.errors import InputError

USUAL_DT = 4e-9
"""The unit of a delay in samples on a backend with no clock: that of IBM's Heron devices."""


class Step(NamedTuple):
    """An instruction, and the noise between it and the next one on each of its qubits."""

    instruction: CircuitInstruction
    qubits: Qubits
    channels: list[Channel]
    blocks: list[list["Step"]]
    """The steps of each branch of a control-flow instruction."""


def schedule(
    circuit: QuantumCircuit, noise: Noise, *, busy: Collection[int] = (), read: Qubits = ()
) -> list[Step]:
    """A circuit's steps. The noise of the measurements themselves is left to the engines.

    Unless it is `busy` already, a qubit rests in |0>, free of noise, until its first instruction.
    Those in `read` are measured after the circuit, while the others may still finish.
    """
    due: dict[object, float] = {qubit: noise.duration("measure", read[:1]) for qubit in read}
    steps = _schedule(circuit, range(circuit.num_qubits), noise, due)[0]
    started = set(busy)
    for step in steps:
        if step.instruction.name not in ("barrier", "delay"):
            started.update(step.qubits)
        step.channels[:] = [channel for channel in step.channels if channel.qubits[0] in started]
    return steps


def _schedule(
    circuit: QuantumCircuit, places: Sequence[int], noise: Noise, needed: dict[object, float]
) -> tuple[list[Step], float]:
    """Time runs backwards from the end. `needed` says when each wire is next needed."""
    index = dict(zip(circuit.qubits, places, strict=True))
    # Any number of branches can read a bit at once, so they wait only for its next writer.
    ready: dict[object, float] = {}
    steps = []
    for item in reversed(circuit.data):
        qubits, bits = tuple(index[qubit] for qubit in item.qubits), _bits(item)
        written = bits if bits and _writes(item) else set()
        end = max(
            [0.0]
            + [needed.get(wire, 0.0) for wire in (*qubits, *bits)]
            + [ready.get(bit, 0.0) for bit in written]
        )
        channels, blocks, length, idle = [], [], 0.0, 0.0
        if item.is_control_flow():
            timed = [_schedule(block, qubits, noise, {}) for block in item.operation.blocks]
            blocks, length = [block for block, _ in timed], max(time for _, time in timed)
            ready |= {bit: max(ready.get(bit, 0.0), end + length + noise.latency) for bit in bits}
        elif item.name == "delay":
            length = idle = _seconds(item.operation, noise)
        elif not item.is_directive():
            length = noise.duration(item.name, qubits)
            channels = [] if is_measurement(item.name) else noise.after(item.name, qubits)
            channels += start_errors(noise, qubits) if is_reset(item.name) else []
        for qubit in qubits:
            channels += noise.waiting(qubit, idle + end - needed.get(qubit, 0.0))
        needed.update(dict.fromkeys((*qubits, *written), end + length))
        steps.append(Step(item, qubits, channels, blocks))
    return steps[::-1], max(needed.values(), default=0.0)


def _bits(item: CircuitInstruction) -> set[object]:
    """The classical bits and variables that an instruction touches."""
    if not (item.is_control_flow() or item.name == "store"):
        return set(item.clbits)
    parts = (getattr(item.operation, n, None) for n in ("condition", "target", "rvalue", "lvalue"))
    variables = [v for part in parts if isinstance(part, expr.Expr) for v in expr.iter_vars(part)]
    for block in getattr(item.operation, "blocks", ()):
        variables += block.iter_captured_vars()
    return {*classical_wires(item), *(variable for variable in variables if variable.standalone)}


def _writes(item: CircuitInstruction) -> bool:
    if not item.is_control_flow():
        return True
    names = (inner.name for block in item.operation.blocks for inner, _ in walk(block))
    return any(name == "store" or is_measurement(name) for name in names)


def without_stretches(circuit: QuantumCircuit) -> QuantumCircuit:
    """The circuit without the delays that only fill a gap, which Aer cannot take."""
    return rewrite(
        circuit,
        lambda item, _: [] if item.name == "delay" and _is_stretch(item.operation) else None,
    )


def _seconds(delay: Delay, noise: Noise) -> float:
    if delay.unit == "dt":
        return float(delay.duration) * (noise.dt or USUAL_DT)
    # A stretch fills a gap, in which the qubit waits anyway.
    return 0.0 if _is_stretch(delay) else float(apply_prefix(delay.duration, delay.unit))


def _is_stretch(delay: Delay) -> bool:
    if delay.unit != "expr":
        return False
    if any(isinstance(name, expr.Stretch) for name in expr.iter_identifiers(delay.duration)):
        return True
    raise InputError("This backend cannot time the circuit's delay. Give it in ns, us or s.")
