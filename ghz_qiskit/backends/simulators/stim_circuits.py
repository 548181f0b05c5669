"""A compiled preparation as a program for Pauli frames, under the twirled form of its noise.

Stim runs the stretches of Clifford gates. Between them stands what differs from shot to shot:
measurements, Pauli corrections, and turns about Z by other angles.
"""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

import stim
from qiskit.circuit import Barrier, Clbit, Instruction

from ghz_qiskit.backends.simulators.channels import Qubits, Reading, Relaxation
from ghz_qiskit.backends.simulators.classical import Memory, Wires
from ghz_qiskit.backends.simulators.noise import (
    Noise,
    is_reset,
    reading,
    start_errors,
)
from ghz_qiskit.backends.simulators.schedule import Step, schedule
from ghz_qiskit.backends.simulators.stim_gates import (
    NotCliffordError,
    gate_parts,
    gate_text,
    noise_text,
    turn_part,
)
from ghz_qiskit.circuits.builders import phase_turn
from ghz_qiskit.circuits.preparation import Preparation, active_qubits
from ghz_qiskit.circuits.wires import is_measurement
from ghz_qiskit.protocol.target import Target

# Stim binds NumPy at its first use, and two threads that get there together deadlock.
stim.PauliString(1).to_numpy()


class Turn(NamedTuple):
    """An rz that is not a Clifford gate."""

    qubit: int
    angle: float


class Measurement(NamedTuple):
    """A measurement in mid-circuit."""

    qubit: int
    bit: Clbit
    reading: Reading


class Correction(NamedTuple):
    """Gates in a branch. The flips that `circuit` leaves on its own qubits go onto `qubits`."""

    qubits: Qubits
    circuit: stim.Circuit


class Logic(NamedTuple):
    """A store, or an if or a switch with the parts of each branch."""

    operation: Instruction
    wires: Wires
    branches: list[list["Correction | Logic"]]


Part: TypeAlias = stim.Circuit | Turn | Measurement | Correction | Logic


class Program:
    """Raises `NotCliffordError` for what frames cannot follow.

    Qubits are numbered data first, then checks, then the rest. The target's phase is undone. With
    no target, the state's last phase is left out: it does not matter in Z.
    """

    def __init__(self, preparation: Preparation, target: Target | None, noise: Noise) -> None:
        circuit, self._noise = preparation.circuit, noise
        named = (*preparation.data_qubits, *preparation.check_qubits)
        order = [*named, *sorted(active_qubits(circuit) - set(named))]
        self.index = {qubit: position for position, qubit in enumerate(order)}
        """Stim's qubit for each of the device's."""
        self.ideal: list[tuple[Qubits, str | Turn]] = []
        """The noiseless circuit without its corrections, and the device's qubits of each part."""
        self.is_exact = True
        """Whether the noise was Pauli noise before it was twirled."""

        steps, turn = _without_last_turns(schedule(circuit, noise, read=named), order[0])
        parts: list[str | Part] = [noise_text(c, self.index) for c in start_errors(noise, order)]
        wires = {bit: bit for bit in circuit.clbits}
        for step in steps:
            parts += [*self._instruction(step, wires), *self._channels(step, self.index)]
        if target is not None:
            parts += self._gate([turn_part(turn - phase_turn(target, target.phase))], named[:1])
        self.parts: list[Part] = []
        for is_text, group in itertools.groupby(parts, lambda part: isinstance(part, str)):
            run: list[Any] = list(group)
            self.parts += [stim.Circuit("\n".join(run))] if is_text else run

    def _instruction(self, step: Step, wires: Wires) -> Iterator[str | Part]:
        item, qubits = step.instruction, step.qubits
        if step.blocks or item.name == "store":
            yield self._logic(step, wires)
        elif is_measurement(item.name):
            self.ideal.append((qubits, f"M {self.index[qubits[0]]}"))
            chances = reading(self._noise, qubits[0], item.name)
            yield Measurement(self.index[qubits[0]], item.clbits[0], chances)
        elif item.name not in ("barrier", "delay"):
            yield from self._gate(["R {0}"] if is_reset(item.name) else gate_parts(item), qubits)

    def _gate(self, parts: list[str | float], qubits: Qubits) -> list[str | Turn]:
        places = [self.index[qubit] for qubit in qubits]
        placed = [p.format(*places) if isinstance(p, str) else Turn(places[0], p) for p in parts]
        self.ideal += [(qubits, part) for part in placed]
        return placed

    def _channels(self, step: Step, index: dict[int, int]) -> list[str]:
        self.is_exact &= not any(isinstance(channel, Relaxation) for channel in step.channels)
        return [noise_text(channel, index) for channel in step.channels]

    def _logic(self, step: Step, wires: Wires) -> Logic:
        item, operation, branches = step.instruction, step.instruction.operation, []
        # A trial on one shot meets any expression that cannot be evaluated.
        if item.name == "store":
            Memory(1).store(operation, wires)
        elif item.name in ("if_else", "switch_case"):
            Memory(1).branches(operation, wires)
        else:
            raise NotCliffordError(f"the circuit has a {item.name} instruction")
        for steps, block in zip(step.blocks, getattr(operation, "blocks", ()), strict=True):
            inner = dict(zip(block.clbits, (wires[bit] for bit in item.clbits), strict=True))
            branches.append(list(self._branch(steps, step.qubits, {**wires, **inner})))
        return Logic(operation, wires, branches)

    def _branch(
        self, steps: list[Step], qubits: Qubits, wires: Wires
    ) -> Iterator[Correction | Logic]:
        local = {qubit: position for position, qubit in enumerate(qubits)}
        gates: list[str] = []
        lines: list[str] = []
        for step in (*steps, None):
            if step is None or step.blocks or step.instruction.name == "store":
                flips = "\n".join([*lines, *_as_flips(gates)])
                yield Correction(tuple(self.index[q] for q in qubits), stim.Circuit(flips))
                if step is None:
                    return
                yield self._logic(step, wires)
                gates, lines = [], []
            elif step.instruction.name not in ("barrier", "delay"):
                gates.append(gate_text(step.instruction).format(*(local[q] for q in step.qubits)))
                lines.append(gates[-1])
            lines += self._channels(step, local)


def _as_flips(gates: list[str]) -> list[str]:
    """Certain errors that equal these gates, since a frame passes through a Pauli unchanged."""
    try:
        paulis = stim.Circuit("\n".join(gates)).to_tableau().to_pauli_string()
    except ValueError:
        raise NotCliffordError("a branch holds more than Pauli gates") from None
    return [f"{'_XYZ'[paulis[qubit]]}_ERROR(1) {qubit}" for qubit in paulis.pauli_indices()]


def _without_last_turns(steps: list[Step], qubit: int) -> tuple[list[Step], float]:
    """Also returns their sum, which is often Clifford once the target's phase is taken off."""
    total = 0.0
    for at, step in reversed(list(enumerate(steps))):
        item = step.instruction
        if qubit in step.qubits and item.name not in ("barrier", "delay"):
            if item.name != "rz":
                break
            total += float(item.params[0])
            steps[at] = step._replace(instruction=item.replace(Barrier(1)))
    return steps, total
