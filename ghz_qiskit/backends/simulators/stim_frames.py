"""Running a program on a batch of Pauli frames.

Each shot's state is its frame times the state of one noiseless reference run, which makes no
corrections. So a shot's bit is the reference's, inverted by its frame, and a correction only
changes the frame.
"""

from collections.abc import Iterable, Sequence

import numpy as np
import stim

from ghz_qiskit.backends.simulators.classical import Memory
from ghz_qiskit.backends.simulators.stim_circuits import (
    Correction,
    Logic,
    Measurement,
    Program,
    Turn,
)
from ghz_qiskit.backends.simulators.stim_readout import read_bits
from ghz_qiskit.backends.simulators.stim_reference import Reference
from ghz_qiskit.protocol.words import Bytes, Flags, Floats


class Frames:
    """Frames that hold a shot's errors and a random stabilizer of the reference state."""

    def __init__(
        self, program: Program, reference: Reference, batch: int, rng: np.random.Generator
    ) -> None:
        self._program, self._reference, self._batch = program, reference, batch
        self._frames = flip_simulator(batch, len(program.index), rng, stabilizers=True)
        self._scratch = flip_simulator(batch, 1, rng)

    def run(self) -> tuple[Bytes, Bytes, Floats]:
        """Fresh x and z flips, as a row of packed shots for each qubit, and each shot's phase."""
        frames, memory = self._frames, Memory(self._batch)
        bits, weights = iter(self._reference.bits), iter(self._reference.weights)
        phases = np.full(self._batch, self._reference.phase)
        frames.clear()
        for part in self._program.parts:
            if isinstance(part, Turn):
                # An X in the frame reverses the turn.
                flipped = _unpacked(frames.to_numpy(bit_packed=True, output_xs=True)[0][part.qubit])
                phases += next(weights) * np.where(flipped, -part.angle, part.angle)
            elif isinstance(part, Measurement):
                memory.values[part.bit] = self._measure(part, next(bits))
            elif isinstance(part, Logic):
                self._follow([part], memory, np.ones(self._batch, np.bool_))
            else:
                frames.do(part)
        xs, zs, *_ = frames.to_numpy(bit_packed=True, output_xs=True, output_zs=True)
        return xs, zs, phases

    def _measure(self, part: Measurement, reference: bool) -> Flags:
        frames = self._frames
        frames.do(stim.CircuitInstruction("M", [part.qubit]))
        ones = frames.get_measurement_flips(record_index=-1, bit_packed=True)
        ones = ~ones if reference else ones
        events = (
            frames.generate_bernoulli_samples(self._batch, p=chance, bit_packed=True)
            for chance in part.reading
        )
        seen, left = read_bits(ones, *events)
        self._flip("X", [part.qubit], (ones ^ left)[None])
        return _unpacked(seen)

    def _follow(self, parts: Iterable[Correction | Logic], memory: Memory, rows: Flags) -> None:
        for part in parts:
            if isinstance(part, Correction):
                self._scratch.clear()
                self._scratch.do(part.circuit)
                flips = self._scratch.to_numpy(bit_packed=True, output_xs=True, output_zs=True)
                for pauli, columns in zip("XZ", flips[:2], strict=True):
                    self._flip(pauli, part.qubits, columns & np.packbits(rows, bitorder="little"))
            elif not part.branches:
                memory.store(part.operation, part.wires, rows)
            else:
                taken = memory.branches(part.operation, part.wires)
                for branch, chosen in zip(part.branches, taken, strict=True):
                    self._follow(branch, memory, rows & chosen)

    def _flip(self, pauli: str, qubits: Sequence[int], columns: Bytes) -> None:
        """Stim takes packed flips only as a measurement's, so they are fed forward from one."""
        for qubit, column in zip(qubits, columns, strict=False):
            if column.any():
                self._frames.append_measurement_flips(column)
                self._frames.do(stim.CircuitInstruction(f"C{pauli}", [stim.target_rec(-1), qubit]))


def flip_simulator(
    batch: int, qubits: int, rng: np.random.Generator, *, stabilizers: bool = False
) -> stim.FlipSimulator:
    """One that adds random `stabilizers` to its frames, or one that holds only errors."""
    return stim.FlipSimulator(
        batch_size=batch,
        num_qubits=qubits,
        disable_stabilizer_randomization=not stabilizers,
        seed=int(rng.integers(2**63)),
    )


def _unpacked(column: Bytes) -> Flags:
    return np.unpackbits(column, bitorder="little").view(np.bool_)
