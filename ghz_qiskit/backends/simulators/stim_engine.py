"""Stim samples all settings in one pass.

A shot's Pauli frame holds its errors and a random stabilizer of the ideal state. The outcomes in
any setting are then one possible ideal outcome, inverted wherever the frame anticommutes.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from qiskit import QuantumCircuit

from ghz_qiskit.backends.simulators.noise import Noise
from ghz_qiskit.backends.simulators.stim_circuits import Program
from ghz_qiskit.backends.simulators.stim_frames import Frames, flip_simulator
from ghz_qiskit.backends.simulators.stim_readout import Readout
from ghz_qiskit.backends.simulators.stim_reference import Reference
from ghz_qiskit.circuits.layer import join_records
from ghz_qiskit.circuits.preparation import Preparation
from ghz_qiskit.protocol import words
from ghz_qiskit.protocol.plan import Plan
from ghz_qiskit.protocol.record import Record
from ghz_qiskit.protocol.words import Words

# Frames for this many shots and qubits stay in the processor's cache.
_BATCH_BITS, _MIN_BATCH = 1 << 21, 1 << 13


class StimSampler:
    """Samples one circuit of a run: with its preparation, or without for calibration.

    Raises `NotCliffordError` if it cannot sample this plan.
    """

    def __init__(
        self, preparation: Preparation, plan: Plan, noise: Noise, *, calibration: bool = False
    ) -> None:
        if calibration:
            preparation = replace(preparation, circuit=QuantumCircuit(preparation.circuit.qubits))
        self._width, self._checks = preparation.qubits, len(preparation.check_qubits)
        self._program = Program(preparation, None if calibration else plan.target, noise)
        self._reference = Reference(self._program, self._width, self._checks)
        if plan.angle_steps is not None and not calibration:
            self._reference.require_ghz("measuring at Guehne's angles")
        self._readout = Readout(preparation, noise, twice=calibration)
        self._calibration = calibration
        self.is_exact = self._program.is_exact and self._readout.is_exact

    def sample(
        self, plan: Plan, rng: np.random.Generator, advance: Callable[[int], None]
    ) -> Record:
        """What each shot reads."""

        def parts() -> Iterator[tuple[slice, Record]]:
            done = 0
            for bits, record in self.batches(plan, rng):
                yield slice(done, done := done + len(bits)), record
                advance(len(bits))

        return join_records(plan, parts())

    def batches(self, plan: Plan, rng: np.random.Generator) -> Iterator[tuple[Words, Record]]:
        """For each batch of shots, the bits of a perfect measurement, and the real record."""
        width, read = self._width, self._width + self._checks
        batch = max(_BATCH_BITS // len(self._program.index), _MIN_BATCH)
        batch = min(batch, len(plan) + 255) // 256 * 256
        if not batch:
            return
        frames = Frames(self._program, self._reference, batch, rng)
        faults, everything = flip_simulator(batch, read, rng), words.ones(width)
        for first in range(0, len(plan), batch):
            part = plan[first : first + batch]
            xs, zs, phases = frames.run()
            # Stim's own transpose would take longer than everything else together.
            x, z, checks = (
                words.from_columns(columns)[: len(part)]
                for columns in (xs[:width], zs[:width], xs[width:read])
            )
            x ^= words.spread(part.twirl_x) & everything
            z ^= part.twirl_z
            if not self._calibration:
                x = self._reference.outcomes(part, x, z, phases[: len(part)], rng)
            yield x, self._readout.read(part, x, checks ^ self._reference.checks, faults)
