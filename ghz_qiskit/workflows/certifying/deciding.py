"""The next run, from the runs so far.

Pilots look for the largest size that a final run would most likely certify. The final runs that
may follow share the chance of being wrong in fixed parts, so no choice made here can void a claim.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from ghz_qiskit.backends.simulators.model import Model
from ghz_qiskit.estimator.certificate import Attempt, Step
from ghz_qiskit.estimator.estimate import Estimate
from ghz_qiskit.workflows.certifying.allowance import Allowance, Shots
from ghz_qiskit.workflows.certifying.sizes import Forecast, avoiding
from ghz_qiskit.workflows.certifying.suspects import find_suspects
from ghz_qiskit.workflows.options import Options

ERROR_SHARES = (0.6, 0.3, 0.1)
"""Of the first, second and third final run. The only one for a given size gets all."""
MOST_PILOTS = 10

# Shares of what is left: for a pilot, for a pilot when little is, and for a final run with more
# to come.
_PILOT_SHARES, _FINAL_SHARE = (0.08, 0.2, 0.4), 0.7
_KEPT_IN_PILOT, _USUAL_ACCEPTANCE = (2000, 12_000), 0.3
_WIDEST_MARGIN, _REFINEMENTS = 0.01, 2
# In standard errors: a final run passes nine times in ten; a size is aimed at with more room.
_SAFE, _AIM, _HOPELESS = 1.3, 1.9, -2.0


class Done(NamedTuple):
    """A run that gave shots."""

    attempt: Attempt
    result: Estimate


@dataclass(eq=False)
class Course:
    """One certification. `qubits` is the one size asked for, if any."""

    qubits: int | None
    options: Options
    model: Model
    fewest_shots: int
    """In a block, on this backend."""

    def __post_init__(self) -> None:
        self._forecast = functools.cache(
            lambda out: Forecast(avoiding(self.options, out), self.model)
        )

    def next_step(self, runs: Sequence[Done], number: int, left: Allowance) -> Step | None:
        """Run `number`, or None if there is nothing more to try."""
        finals = [run.attempt for run in runs if run.attempt.role == "final"]
        shares = (1.0,) if self.qubits else ERROR_SHARES
        if len(finals) == len(shares):
            return None
        level = round(1 - (1 - self.options.confidence) * shares[len(finals)], 14)
        claim = _Claim(
            left * (_FINAL_SHARE if shares[len(finals) + 1 :] else 1.0), level, self.fewest_shots
        )
        below = min((final.qubits for final in finals), default=math.inf)
        pilots = [run.attempt for run in runs if run.attempt.qubits < below]
        safe = [pilot for pilot in pilots if claim.room(pilot) >= _SAFE]
        best = max(safe, key=lambda pilot: (pilot.qubits, pilot.fidelity), default=None)

        tried = len(runs) - len(finals)
        refined = 0 if not safe else len(pilots) - 1 - pilots.index(safe[0])
        may_pilot = tried < MOST_PILOTS and refined < _REFINEMENTS
        if may_pilot and (step := self._pilot(runs, number, left, claim, best)):
            return step
        best = best or max(pilots, key=claim.room, default=None)
        return None if best is None or claim.is_hopeless(best) else claim.step(best)

    def _pilot(
        self,
        runs: Sequence[Done],
        number: int,
        left: Allowance,
        claim: "_Claim",
        best: Attempt | None,
    ) -> Step | None:
        avoided, found = runs[-1].attempt.avoid_qubits if runs else (), set[int]()
        if runs and self.options.circuit is None:
            found = find_suspects(runs[-1].result, self.model)
            avoided = tuple(sorted({*avoided, *found}))
        # Runs that a bad qubit spoilt say nothing of the rest.
        clean = [run.attempt for run in runs if run.attempt.avoid_qubits == avoided]
        kept = runs[-1].attempt.acceptance if runs else _USUAL_ACCEPTANCE
        kept = (_USUAL_ACCEPTANCE if found or not kept else kept) if self.options.guards else 1.0
        forecast = self._forecast(avoided)
        if self.qubits:
            if clean or (found and math.isinf(forecast.loss(self.qubits))):
                return None
            size, expected = self.qubits, 0.5
        else:
            failed = [run.attempt for run in runs if run.attempt.role == "final"]
            failed += [pilot for pilot in clean if claim.room(pilot) < _SAFE]
            ceiling = min((attempt.qubits - 1 for attempt in failed), default=None)
            goal, scale = claim.goal(kept, _error(_KEPT_IN_PILOT[1])), 1.0
            if near := min(clean, key=lambda run: abs(_fidelity(run) - goal), default=None):
                goal = claim.goal(kept, near.std_error or 0.0)
                scale = -math.log(_fidelity(near)) / min(forecast.loss(near.qubits), 10)
            if ceiling == 1 or math.isinf(
                forecast.loss(size := forecast.largest(goal, scale, ceiling))
            ):
                return None
            if best and size < best.qubits + (0 if found else 1 + best.qubits // 100):
                return None
            expected = math.exp(-scale * forecast.loss(size))
        wanted = _KEPT_IN_PILOT[expected < 0.7] / kept
        for share in _PILOT_SHARES[: 1 if best else None]:
            # A pilot is no use unless a final run can follow.
            shots = (left * share).for_pilot(wanted, self.fewest_shots)
            if shots and (left * (1 - share) * _FINAL_SHARE).for_claim(
                0.5, None, 0.5, 1, self.fewest_shots
            ):
                place = {"qubits": size, "layout": number, "avoid_qubits": avoided}
                return _step(shots, role="pilot", confidence=self.options.confidence, **place)
        return None


class _Claim(NamedTuple):
    """The next final run, before its pilot is chosen."""

    allowance: Allowance
    level: float
    fewest_shots: int

    def room(self, pilot: Attempt) -> float:
        """By how many standard errors the lower bound would be expected to pass 1/2."""
        if (
            pilot.fidelity is None
            or (choice := self._shots(pilot.fidelity, pilot.acceptance)) is None
        ):
            return -math.inf
        return (pilot.fidelity - 0.5 - choice[1]) / _spread(pilot.std_error or 0.0, choice[1])

    def is_hopeless(self, pilot: Attempt) -> bool:
        """Whether the pilot rules a fidelity above 1/2 out, or nothing is left to try it with."""
        excess = (pilot.fidelity or 0.0) - 0.5
        return math.isinf(self.room(pilot)) or excess < _HOPELESS * (pilot.std_error or 0.0)

    def goal(self, acceptance: float, pilot_error: float) -> float:
        """The fidelity for which to choose a size."""
        margin = choice[1] if (choice := self._shots(0.5, acceptance)) else 0.0
        return min(0.5 + margin + _AIM * _spread(pilot_error, margin), 0.95)

    def step(self, pilot: Attempt) -> Step | None:
        """The final run on a pilot's qubits, with the phase that it found cancelled."""
        cautious = (pilot.fidelity or 0.0) - 2 * (pilot.std_error or 0.0)
        if (choice := self._shots(cautious, pilot.acceptance)) is None:
            return None
        place = {name: getattr(pilot, name) for name in ("qubits", "layout", "avoid_qubits")}
        step = _step(choice[0], role="final", confidence=self.level, **place)
        return replace(step, phase_offset=round(pilot.phase or 0.0, 4))

    def _shots(self, fidelity: float, acceptance: float | None) -> tuple[Shots, float] | None:
        wanted = min(_WIDEST_MARGIN, max(fidelity - 0.5, 0.0) / 3)
        return self.allowance.for_claim(fidelity, acceptance, self.level, wanted, self.fewest_shots)


def _step(shots: Shots, **fields: object) -> Step:
    return Step(shots=shots.blocks * shots.size, shots_per_setting=shots.size, **fields)  # type: ignore[arg-type]


def _fidelity(attempt: Attempt) -> float:
    """Beyond these limits a measured value says little about the loss."""
    return min(max(attempt.fidelity or 0.0, 0.1), 0.99)


def _error(kept: float) -> float:
    """The standard error at a fidelity of 1/2."""
    return math.sqrt(0.5 / kept)


def _spread(pilot_error: float, margin: float) -> float:
    """Of a final estimate about its pilot's. A proved margin is some three standard errors."""
    return math.hypot(pilot_error, margin / 3)
