"""Stim samples all settings in one pass.

A shot's Pauli frame holds its errors and a random stabilizer of the ideal state. The outcomes in
any setting are then one possible ideal outcome, inverted wherever the frame anticommutes.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import stim
from qiskit import QuantumCircuit

from ghz_qiskit.backends.simulators.noise import Noise
from ghz_qiskit.backends.simulators.stim_circuits import to_stim
from ghz_qiskit.backends.simulators.stim_readout import Readout
from ghz_qiskit.circuits.layer import join_records
from ghz_qiskit.circuits.preparation import Preparation
from ghz_qiskit.protocol import scoring, words
from ghz_qiskit.protocol.plan import Plan
from ghz_qiskit.protocol.protocols import Kind
from ghz_qiskit.protocol.record import Record
from ghz_qiskit.protocol.target import Target
from ghz_qiskit.protocol.words import Flags, Words

# Frames for this many shots and qubits stay in the processor's cache.
_BATCH_BITS, _MIN_BATCH = 1 << 21, 1 << 13


class StimSampler:
    """Samples one circuit of a run: with its preparation, or without for calibration."""

    def __init__(
        self, preparation: Preparation, target: Target, noise: Noise, *, calibration: bool = False
    ) -> None:
        if calibration:
            preparation = replace(preparation, circuit=QuantumCircuit(preparation.circuit.qubits))
        circuit = to_stim(preparation, None if calibration else target, noise)
        self._width, self._checks = preparation.qubits, len(preparation.check_qubits)
        self._circuit, self._size = circuit.noisy, len(circuit.index)
        self._ideal = stim.TableauSimulator(seed=0)
        self._ideal.set_num_qubits(self._size)
        self._ideal.do(circuit.ideal)
        self._ghz, self._calibration = self._find_ghz(), calibration
        self._readout = Readout(preparation, noise, twice=calibration)
        self.is_exact = circuit.is_exact and self._readout.is_exact

    def sample(
        self, plan: Plan, rng: np.random.Generator, advance: Callable[[int], None]
    ) -> Record:
        """What each shot reads."""
        return join_records(plan, self._parts(plan, rng, advance))

    def batches(self, plan: Plan, rng: np.random.Generator) -> Iterator[tuple[Words, Record]]:
        """For each batch of shots, the bits of a perfect measurement, and the real record."""
        batch = min(max(_BATCH_BITS // self._size, _MIN_BATCH), len(plan) + 255) // 256 * 256
        frames, faults = (
            stim.FlipSimulator(
                batch_size=batch,
                num_qubits=size,
                disable_stabilizer_randomization=classical,
                seed=int(rng.integers(2**63)),
            )
            for size, classical in ((self._size, False), (self._width + self._checks, True))
        )
        width, everything = self._width, words.ones(self._width)
        for first in range(0, len(plan), batch):
            part = plan[first : first + batch]
            frames.clear()
            frames.do(self._circuit)
            xs, zs, *_ = frames.to_numpy(bit_packed=True, output_xs=True, output_zs=True)
            x, z, checks = (
                words.from_columns(columns)[: len(part)]
                for columns in (xs[:width], zs[:width], xs[width : width + self._checks])
            )
            on_equator = part.of_kind(Kind.XY, Kind.PHASE)
            x ^= words.spread(part.twirl_x) & everything
            z ^= part.twirl_z
            # X is inverted by a frame's z, Y by its x and its z, and Z by its x.
            equator = words.spread(on_equator)
            bits = (x & (part.masks | ~equator)) ^ (z & equator)
            if not self._calibration:
                ideal, ideal_checks = self._one_outcome(part, on_equator)
                bits ^= ideal
                checks ^= ideal_checks
            yield bits, self._readout.read(part, bits, checks, faults)

    def _parts(
        self, plan: Plan, rng: np.random.Generator, advance: Callable[[int], None]
    ) -> Iterator[tuple[slice, Record]]:
        done = 0
        for bits, record in self.batches(plan, rng):
            yield slice(done, done := done + len(bits)), record
            advance(len(bits))

    def _find_ghz(self) -> Target | None:
        """The ideal state, if it is a GHZ state with all its checks at 0."""
        width, state = self._width, self._ideal.copy()
        if any(state.peek_z(width + check) != 1 for check in range(self._checks)):
            return None
        # At a phase of pi/2 the odd settings are certain in place of the even, by the same rule.
        parities = (stim.PauliString(first + "X" * (width - 1)) for first in "XY")
        sign = sum(map(state.peek_observable_expectation, parities))
        if not sign:
            return None
        state.postselect_z(0, desired_value=False)
        signs = [state.peek_z(qubit) for qubit in reversed(range(width))]
        return Target("".join("01"[z < 0] for z in signs), sign) if all(signs) else None

    def _one_outcome(self, plan: Plan, on_equator: Flags) -> tuple[Words, Words]:
        """An outcome of the data and the checks that the ideal state allows, for each shot."""
        width = self._width
        if self._ghz is not None:
            bits = words.zeros(len(plan), width)
            if "1" in self._ghz.bits:
                bits |= words.from_string(self._ghz.bits) & words.spread(~on_equator)
            bits[:, 0] ^= scoring.xy_parity(self._ghz, plan.masks) & on_equator
            return bits, words.zeros(1, self._checks)
        keys = np.column_stack(
            [plan.masks & words.spread(on_equator), on_equator.astype(np.uint64)]
        )
        settings, which = np.unique(keys, axis=0, return_inverse=True)
        outcomes = np.empty((len(settings), width + self._checks), np.bool_)
        for row, mask in enumerate(words.unpack(settings[:, :-1], width)):
            state = self._ideal.copy(seed=0)
            if settings[row, -1]:
                state.s_dag(*np.flatnonzero(mask).tolist())
                state.h(*range(width))
            outcomes[row] = state.measure_many(*range(width + self._checks))
        chosen = outcomes[which.ravel()]
        return words.pack(chosen[:, :width]), words.pack(chosen[:, width:])
