"""One noiseless run of a program, and the outcomes that its state allows in each setting."""

import math

import numpy as np
import stim

from ghz_qiskit.backends.simulators.stim_circuits import Program, Turn
from ghz_qiskit.backends.simulators.stim_gates import NotCliffordError
from ghz_qiskit.protocol import words
from ghz_qiskit.protocol.plan import Plan
from ghz_qiskit.protocol.protocols import Kind
from ghz_qiskit.protocol.words import Floats, Words


class Reference:
    """Raises `NotCliffordError` for a turn that does more than add to a GHZ state's phase."""

    def __init__(self, program: Program, width: int, checks: int) -> None:
        # In place of each turn, a probe in |+> controls a Z.
        lines, probes = [], list[int]()
        for _, part in program.ideal:
            if isinstance(part, Turn):
                probes.append(probe := len(program.index) + len(probes))
                lines.append(f"H {probe}\nCZ {probe} {part.qubit}")
            else:
                lines.append(part)
        self._width, self._state = width, stim.TableauSimulator(seed=0)
        state = self._state
        state.set_num_qubits(len(program.index) + len(probes))
        state.do(stim.Circuit("\n".join(lines)))
        self.bits: list[bool] = state.current_measurement_record()
        """What the measurements in mid-circuit read."""
        found = [self._weight(probe) for probe in probes]
        if None in found:
            raise NotCliffordError("a gate is not a Clifford gate, and changes more than a phase")
        self.weights = [weight or 0 for weight in found]
        """What each turn adds to the phase, as a multiple of its angle."""
        state.postselect_z(probes, desired_value=False)
        self.checks = words.pack(
            np.array([state.measure_many(*range(width, width + checks))], bool)
        )
        """One outcome of the check qubits."""
        self._ghz, self.phase = self._find_ghz()
        """That of a GHZ state's term in which qubit 0 is 1, without the turns."""
        if any(self.weights):
            self.require_ghz("a phase that is no multiple of pi/2")

    def require_ghz(self, subject: str) -> None:
        """Refuse what Stim can do only for a GHZ state, if this is none."""
        if self._ghz is None:
            raise NotCliffordError(f"{subject} needs a circuit whose ideal state is a GHZ state")

    def outcomes(
        self, plan: Plan, x: Words, z: Words, phases: Floats, rng: np.random.Generator
    ) -> Words:
        """The data bits of a perfect measurement, for shots with these frames and phases.

        The frames' random stabilizers turn one possible outcome into any other.
        """
        on_equator = plan.of_kind(Kind.XY, Kind.PHASE, Kind.ANGLE)
        # X is inverted by a frame's z, Y by its x and its z, and Z by its x.
        equator = words.spread(on_equator)
        bits: Words = (x & (plan.masks | ~equator)) ^ (z & equator)
        if self._ghz is None:
            bits ^= self._any_outcome(plan.masks & equator, equator)
            return bits
        # With qubit j at the azimuth a_j, the parity of |t> + exp(i phase) |t~> has the mean
        # cos(phase - sum of a_j (-1)^t_j).
        quarters = words.weight(plan.masks) + 2 * words.parity(plan.masks & self._ghz)
        angles = phases - math.pi / 2 * (quarters % 4)
        if plan.angle_steps is not None:
            turned = words.weight(x ^ self._ghz ^ words.from_string(plan.target.bits))
            angles -= math.pi * plan.angle_steps * (1 - 2.0 * turned / self._width)
        bits ^= self._ghz & ~equator
        bits[:, 0] ^= (rng.random(len(plan)) < np.sin(angles / 2) ** 2) & on_equator
        return bits

    def _weight(self, probe: int) -> int | None:
        """0 if the probe's Z does nothing to the final state, and 1 or -1 if it acts as Z or -Z on
        qubit 0. That holds whatever the other probes did, so the turns add up.
        """
        if self._state.peek_x(probe):
            return 0
        pauli = stim.PauliString(f"Z0*X{probe}")
        return int(self._state.peek_observable_expectation(pauli)) or None

    def _find_ghz(self) -> tuple[Words | None, float]:
        """The bits of the term in which qubit 0 is 0, and the other's phase, for a GHZ state."""
        width, state = self._width, self._state.copy()
        parities = (stim.PauliString(first + "X" * (width - 1)) for first in "XY")
        cosine, sine = map(state.peek_observable_expectation, parities)
        if not (cosine or sine):
            return None, 0.0
        state.postselect_z(0, desired_value=False)
        signs = np.array([[state.peek_z(qubit) for qubit in range(width)]])
        return words.pack(signs < 0) if signs.all() else None, math.atan2(sine, cosine)

    def _any_outcome(self, masks: Words, equator: Words) -> Words:
        width = self._width
        settings, which = np.unique(np.hstack([masks, equator]), axis=0, return_inverse=True)
        outcomes = np.empty((len(settings), width), np.bool_)
        for row, mask in enumerate(words.unpack(settings[:, :-1], width)):
            state = self._state.copy(seed=0)
            if settings[row, -1]:
                state.s_dag(*np.flatnonzero(mask).tolist())
                state.h(*range(width))
            outcomes[row] = state.measure_many(*range(width))
        return words.pack(outcomes)[which.ravel()]
