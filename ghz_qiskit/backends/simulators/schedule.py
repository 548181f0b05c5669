"""Where noise falls in a circuit whose gates run as late as possible."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Delay

from ghz_qiskit.backends.simulators.channels import Channel, Qubits
from ghz_qiskit.backends.simulators.noise import Noise, is_measurement, is_reset, start_errors
from ghz_qiskit.circuits.wires import classical_wires
from ghz_qiskit.support.errors import InputError

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12}


class Step(NamedTuple):
    """An instruction, and the noise between it and the next one on each of its qubits."""

    instruction: CircuitInstruction
    qubits: Qubits
    channels: list[Channel]
    blocks: list[list["Step"]]
    """The steps of each branch of a control-flow instruction."""


def schedule(circuit: QuantumCircuit, noise: Noise, busy: Collection[int] = ()) -> list[Step]:
    """A circuit's steps. Unless it is `busy` already, a qubit rests in |0>, free of noise, until
    its first instruction. The noise of the measurements themselves is left to the engines.
    """
    steps = _schedule(circuit, range(circuit.num_qubits), noise)[0]
    started = set(busy)
    for step in steps:
        if step.instruction.name not in ("barrier", "delay"):
            started.update(step.qubits)
        step.channels[:] = [channel for channel in step.channels if channel.qubits[0] in started]
    return steps


def _schedule(
    circuit: QuantumCircuit, places: Sequence[int], noise: Noise
) -> tuple[list[Step], float]:
    index = dict(zip(circuit.qubits, places, strict=True))
    # Time runs backwards from the end: when each wire is next needed.
    needed: dict[object, float] = {}
    steps = []
    for item in reversed(circuit.data):
        qubits = tuple(index[qubit] for qubit in item.qubits)
        wires = (*qubits, *classical_wires(item))
        end = max((needed.get(wire, 0.0) for wire in wires), default=0.0)
        channels, blocks, length, idle = [], [], 0.0, 0.0
        if item.is_control_flow():
            timed = [_schedule(block, qubits, noise) for block in item.operation.blocks]
            blocks, length = [block for block, _ in timed], max(time for _, time in timed)
        elif item.name == "delay":
            length = idle = _seconds(item.operation, noise)
        elif not item.is_directive():
            length = noise.duration(item.name, qubits)
            channels = [] if is_measurement(item.name) else noise.after(item.name, qubits)
            channels += start_errors(noise, qubits) if is_reset(item.name) else []
        for qubit in qubits:
            channels += noise.waiting(qubit, idle + end - needed.get(qubit, 0.0))
        needed.update(dict.fromkeys(wires, end + length))
        steps.append(Step(item, qubits, channels, blocks))
    return steps[::-1], max(needed.values(), default=0.0)


def _seconds(delay: Delay, noise: Noise) -> float:
    unit = noise.dt if delay.unit == "dt" else _SECONDS.get(delay.unit)
    if unit is None:
        raise InputError("This backend cannot time the circuit's delay. Give it in ns, us or s.")
    return float(delay.duration) * unit
