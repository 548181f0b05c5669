"""A circuit for Aer with the noise of a profile or of a calibration written into it."""

import functools
import math
from collections.abc import Iterator, Mapping
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Gate, Qubit
from qiskit.circuit.library import CRXGate, RXGate, UnitaryGate
from qiskit.quantum_info import Kraus, Operator
from qiskit_aer import noise as errors

from ghz_qiskit.backends.simulators.aer_kraus import has_kraus
from ghz_qiskit.backends.simulators.channels import (
    BitFlip,
    Channel,
    Dephasing,
    Depolarizing,
    OverRotation,
    Relaxation,
)
from ghz_qiskit.backends.simulators.noise import (
    Noise,
    is_reset,
    reading,
    start_errors,
)
from ghz_qiskit.backends.simulators.schedule import Step, schedule
from ghz_qiskit.circuits.preparation import active_qubits
from ghz_qiskit.circuits.wires import is_measurement

_IDLE = ("barrier", "delay")
CLIFFORD_GATES = {
    "id",
    "x",
    "y",
    "z",
    "h",
    "s",
    "sdg",
    "sx",
    "sxdg",
    "cx",
    "cy",
    "cz",
    "ecr",
    "swap",
}
_AER_GATES = {*CLIFFORD_GATES, "rz", "rx", "ry", "r", "u", "unitary"}


def with_noise(circuit: QuantumCircuit, noise: Noise) -> tuple[QuantumCircuit, Any, bool]:
    """The noisy circuit on the used qubits, the `NoiseModel` of their misreads, and whether the
    noise suits the stabilizer method.
    """
    used = sorted(active_qubits(circuit))
    noisy = QuantumCircuit(
        [circuit.qubits[qubit] for qubit in used], circuit.clbits, *circuit.cregs
    )
    for variable in circuit.iter_declared_vars():
        noisy.add_uninitialized_var(variable)
    steps, wires = schedule(circuit, noise), dict(enumerate(circuit.qubits))
    writer = _Writer(noise, steps)
    writer.channels(start_errors(noise, used), noisy, wires)
    writer.steps(steps, noisy, wires)
    misreads = [writer.misread(qubit) for qubit in used] + writer.stand_ins
    model = errors.NoiseModel()
    for index, (up, down) in enumerate(misreads):
        if up or down:
            model.add_readout_error([[1 - up, up], [down, 1 - down]], [index])
    return noisy, model, writer.kinds <= {Depolarizing, Dephasing, BitFlip}


class _Writer:
    """Aer gives a qubit one way to be misread. That goes to its measurements in mid-circuit, and
    if its last is of another kind, a fresh qubit copies it and is read in its place.
    """

    def __init__(self, noise: Noise, steps: list[Step]) -> None:
        self._noise = noise
        self.kinds: set[type] = set()
        self.stand_ins: list[tuple[float, float]] = []
        flat = [step for step in _flattened(steps) if step.instruction.name not in _IDLE]
        self._last = {qubit: step for step in flat for qubit in step.qubits}
        self._reused = {
            step.qubits[0]: step.instruction.name
            for step in flat
            if is_measurement(step.instruction.name) and step is not self._last[step.qubits[0]]
        }

    def misread(self, qubit: int) -> tuple[float, float]:
        if qubit in self._reused:
            return reading(self._noise, qubit, self._reused[qubit])[1:3]
        name = self._last[qubit].instruction.name
        return self._noise.misread(qubit, name if is_measurement(name) else "measure")

    def steps(
        self, steps: list[Step], into: QuantumCircuit, wires: Mapping[int, Qubit]
    ) -> QuantumCircuit:
        for step in steps:
            item, qubits, channels, blocks = step
            if blocks:
                bodies = [
                    self.steps(
                        inner, body.copy_empty_like(), dict(zip(qubits, body.qubits, strict=True))
                    )
                    for inner, body in zip(blocks, item.operation.blocks, strict=True)
                ]
                into.append(item.replace(operation=item.operation.replace_blocks(bodies)))
            elif is_measurement(item.name):
                self._measure(step, into)
            elif is_reset(item.name):
                into.reset(item.qubits)
            elif isinstance(item.operation, Gate) and not _is_aers(item):
                into.unitary(Operator(item.operation), item.qubits)
            elif item.name not in _IDLE:
                into.append(item)
            self.channels(channels, into, wires)
        return into

    def channels(
        self, channels: list[Channel], into: QuantumCircuit, wires: Mapping[int, Qubit]
    ) -> None:
        for channel in channels:
            self.kinds.add(type(channel))
            values = {name: value for name, value in vars(channel).items() if name != "qubits"}
            anywhere = type(channel)(tuple(range(len(channel.qubits))), **values)
            into.append(_instruction(anywhere), [wires[qubit] for qubit in channel.qubits])

    def _measure(self, step: Step, into: QuantumCircuit) -> None:
        item, (qubit,) = step.instruction, step.qubits
        wire, early, late = item.qubits[0], 0.0, 0.0
        if qubit in self._reused:
            if item.name == self._reused[qubit] or step is not self._last[qubit]:
                early, *_, late = reading(self._noise, qubit, self._reused[qubit])
            else:
                into.add_bits([wire := Qubit()])
                into.cx(item.qubits[0], wire)
                self.stand_ins.append(self._noise.misread(qubit, item.name))
        if early:
            into.append(errors.reset_error(early).to_instruction(), [wire])
        into.measure(wire, item.clbits[0])
        if late and step is not self._last[qubit]:
            into.append(errors.reset_error(late).to_instruction(), [wire])


def _is_aers(item: CircuitInstruction) -> bool:
    """Whether a gate can stay as it is. A device's other gates go in as matrices."""
    return item.name in _AER_GATES and (item.is_standard_gate() or item.name == "unitary")


def _flattened(steps: list[Step]) -> Iterator[Step]:
    """Each step comes after those of its branches, so that none of these is a qubit's last."""
    for step in steps:
        for block in step.blocks:
            yield from _flattened(block)
        yield step


@functools.lru_cache(maxsize=1024)
def _instruction(channel: Channel) -> Any:
    match channel:
        case Depolarizing(qubits, chance):
            return errors.depolarizing_error(chance, len(qubits)).to_instruction()
        case Dephasing(_, chance) | BitFlip(_, chance):
            pauli = "Z" if isinstance(channel, Dephasing) else "X"
            return errors.pauli_error([(pauli, chance), ("I", 1 - chance)]).to_instruction()
        case Relaxation(_, in_t1, in_t2):
            t1 = 1 / in_t1 if in_t1 else math.inf
            error = errors.thermal_relaxation_error(t1, min(1 / in_t2, 2 * t1), 1.0)
            # As a plain instruction, Kraus operators leave the other errors as they are.
            return (Kraus(error) if has_kraus(error) else error).to_instruction()
        case OverRotation(qubits, angle):
            return UnitaryGate((RXGate if len(qubits) == 1 else CRXGate)(angle).to_matrix())
