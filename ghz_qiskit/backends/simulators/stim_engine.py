"""Stim samples all settings in one pass.

A shot's Pauli frame holds its errors and a random stabilizer of the ideal state. The outcomes in
any setting are then one possible ideal outcome, inverted wherever the frame anticommutes.
"""

from collections.abc import Callable

import numpy as np
import stim

from ghz_qiskit.backends.simulators.noise import Noise
from ghz_qiskit.backends.simulators.stim_circuits import NotCliffordError, StimCircuit, layer_flip
from ghz_qiskit.circuits.preparation import Preparation
from ghz_qiskit.protocol import scoring, words
from ghz_qiskit.protocol.plan import Plan
from ghz_qiskit.protocol.protocols import Kind
from ghz_qiskit.protocol.target import Target
from ghz_qiskit.protocol.words import Flags, Words

# Frames for this many shots and qubits stay in the processor's cache.
_BATCH_BITS, _MIN_BATCH = 1 << 21, 1 << 13


class StimSampler:
    """Samples one circuit of a run: with its preparation, or without for calibration."""

    def __init__(
        self,
        preparation: Preparation,
        circuit: StimCircuit,
        noise: Noise,
        *,
        calibration: bool = False,
        perfect_readout: bool = False,
    ) -> None:
        data, checks = preparation.data_qubits, preparation.check_qubits
        self._width, self._checks, self._size = len(data), len(checks), len(circuit.index)
        self._ideal = stim.TableauSimulator(seed=0)
        self._ideal.set_num_qubits(self._size)
        if not calibration:
            self._ideal.do(circuit.ideal)
        self._ghz = None if calibration else self._find_ghz()
        self._calibration = calibration

        lines, lopsided = [], []
        for index, qubit in enumerate(() if perfect_readout else data):
            flip, (up, down) = layer_flip(noise, qubit), noise.misread(qubit)
            if up == down and max(flip, up) <= 0.5:
                flip += up - 2 * flip * up
            else:
                lopsided.append(f"X_ERROR({up}) {index}\nZ_ERROR({down}) {index}")
            # Depolarizing inverts the outcome in every basis alike.
            lines.append(f"DEPOLARIZE1({min(1.5 * flip, 1.0)}) {index}")
        for qubit in checks:
            up, down = noise.misread(qubit)
            if up != down:
                raise NotCliffordError("a check qubit has asymmetric readout")
            lines.append(f"M({up}) {circuit.index[qubit]}")
        self._circuit = stim.Circuit("\n".join(lines))
        if not calibration:
            self._circuit = circuit.noisy + self._circuit
        self._misreads = stim.Circuit("\n".join(lopsided))

    def sample(
        self, plan: Plan, rng: np.random.Generator, advance: Callable[[int], None]
    ) -> tuple[Words, Words]:
        """What the data qubits and the check qubits read in each shot."""
        batch = min(max(_BATCH_BITS // self._size, _MIN_BATCH), len(plan) + 255) // 256 * 256
        frames = stim.FlipSimulator(batch_size=batch, num_qubits=self._size, seed=_seed(rng))
        misreads = stim.FlipSimulator(
            batch_size=batch,
            num_qubits=self._width,
            disable_stabilizer_randomization=True,
            seed=_seed(rng),
        )
        bits, checked = words.zeros(len(plan), self._width), words.zeros(len(plan), self._checks)
        everything = words.ones(self._width)
        for first in range(0, len(plan), batch):
            rows = slice(first, first + batch)
            part = plan[rows]
            x, z, checks = self._run(frames, self._circuit, len(part))
            on_equator = part.of_kind(Kind.XY, Kind.PHASE)
            x ^= words.spread(part.twirl_x) & everything
            z ^= part.twirl_z
            # X is inverted by a frame's z, Y by its x and its z, and Z by its x.
            equator = words.spread(on_equator)
            read = (x & (part.masks | ~equator)) ^ (z & equator)
            if not self._calibration:
                ideal, ideal_checks = self._one_outcome(part, on_equator)
                read ^= ideal
                checks ^= ideal_checks
            if len(self._misreads):
                up, down, _ = self._run(misreads, self._misreads, len(part))
                physical = read if part.flips is None else read ^ part.flips
                read ^= (up & ~physical) | (down & physical)
            bits[rows], checked[rows] = read, checks
            advance(len(part))
        return bits, checked

    def _run(
        self, simulator: stim.FlipSimulator, circuit: stim.Circuit, shots: int
    ) -> tuple[Words, Words, Words]:
        simulator.clear()
        simulator.do(circuit)
        x, z, measured, *_ = simulator.to_numpy(
            bit_packed=True, output_xs=True, output_zs=True, output_measure_flips=True
        )
        # Stim's own transpose would take longer than everything else together.
        parts = (x[: self._width], z[: self._width], measured)
        xs, zs, checks = (words.from_columns(part)[:shots] for part in parts)
        return xs, zs, checks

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


def _seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**63))
