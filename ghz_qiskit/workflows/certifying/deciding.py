"""The next run, from the runs so far.

Pilots look for the largest size that a final run would most likely certify. The final runs that
may follow share the chance of being wrong in fixed parts, so no choice made here can void a claim.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

from ghz_qiskit.backends.simulators.model import Model
from ghz_qiskit.estimator.certificate import Attempt, Step
from ghz_qiskit.estimator.estimate import Estimate
from ghz_qiskit.protocol.drawing import MANY_BLOCKS
from ghz_qiskit.workflows.certifying.allowance import Allowance, Shots
from ghz_qiskit.workflows.certifying.claiming import Claim
from ghz_qiskit.workflows.certifying.sizes import Forecast, avoiding
from ghz_qiskit.workflows.certifying.suspects import find_suspects
from ghz_qiskit.workflows.options import Options

_ERROR_SHARES = (0.6, 0.3, 0.1)
# Of what is left. A pilot takes more only where it would be too small otherwise.
_PILOT_SHARES, _FINAL_SHARE = (0.08, 0.15, 0.25, 0.4), 0.7
_MOST_PILOTS, _MOST_REFINEMENTS = 10, 2
_FEWEST_KEPT, _MOST_KEPT, _USUAL_ACCEPTANCE = 2000, 12_000, 0.3


class Done(NamedTuple):
    """A run that gave shots."""

    attempt: Attempt
    result: Estimate


class Course:
    """One certification. `qubits` is the one size asked for, if any."""

    def __init__(self, qubits: int | None, options: Options, model: Model) -> None:
        self.qubits, self.options, self.model = qubits, options, model
        self._forecast = functools.cache(lambda out: Forecast(avoiding(options, out), model))

    def next_step(self, runs: Sequence[Done], number: int, left: Allowance) -> Step | None:
        """Run `number`, or None if there is nothing more to try."""
        failed = [run.attempt.qubits for run in runs if run.attempt.role == "final"]
        if not (shares := ((1.0,) if self.qubits else _ERROR_SHARES)[len(failed) :]):
            return None
        level = round(1 - (1 - self.options.confidence) * shares[0], 14)
        claim = Claim(_for_final(left) if shares[1:] else left, level)
        below = min(failed, default=math.inf)
        pilots = [run.attempt for run in runs if run.attempt.qubits < below]
        safe = list(filter(claim.is_safe, pilots))
        best = max(safe, key=lambda pilot: (pilot.qubits, pilot.fidelity), default=None)
        refinements = len(pilots) - 1 - pilots.index(safe[0]) if safe else 0
        if len(runs) - len(failed) < _MOST_PILOTS and refinements < _MOST_REFINEMENTS:
            avoided = self._avoided(runs)
            if choice := self._pilot([run.attempt for run in runs], avoided, best, claim, left):
                return Step(
                    role="pilot",
                    qubits=choice[0],
                    layout=number,
                    shots=choice[1].total,
                    shots_per_setting=choice[1].size,
                    confidence=self.options.confidence,
                    avoid_qubits=avoided,
                )
        best = best or max(pilots, key=claim.room, default=None)
        return best and claim.step(best)

    def _avoided(self, runs: Sequence[Done]) -> tuple[int, ...]:
        if not runs or self.options.circuit is not None:
            return ()
        before = {qubit for run in runs for qubit in run.attempt.avoid_qubits}
        return tuple(sorted(before | find_suspects(runs[-1].result, self.model)))

    def _pilot(
        self,
        attempts: list[Attempt],
        avoided: tuple[int, ...],
        best: Attempt | None,
        claim: Claim,
        left: Allowance,
    ) -> tuple[int, Shots] | None:
        """The size and the shots of a pilot that is worth its cost."""
        # A run that a bad qubit spoilt says nothing of the rest.
        clean = [attempt for attempt in attempts if attempt.avoid_qubits == avoided]
        kept = (clean and clean[-1].acceptance) or (_USUAL_ACCEPTANCE if self.options.guards else 1)
        if (largest := _pilot_shots(left, _MOST_KEPT / kept, kept)) is None:
            return None
        forecast = self._forecast(avoided)
        if self.qubits:
            if clean or (avoided and math.isinf(forecast.loss(self.qubits))):
                return None
            size, expected = self.qubits, 0.5
        else:
            too_large = [a.qubits for a in attempts if a.role == "final"]
            too_large += [pilot.qubits for pilot in clean if not claim.is_safe(pilot)]
            after = left.after(largest.total * 5 // 3, largest.size)
            error = math.sqrt(0.5 / max(largest.total * kept, _FEWEST_KEPT))
            goal = claim._replace(allowance=_for_final(after)).goal(kept, error)
            size, expected = _aim(forecast, clean, min(too_large, default=None), goal)
            gain = 1 + size // 100 if clean else 0
            # If no size fits from the start, compiling the smallest will say why.
            if (attempts and not expected) or (best and size < best.qubits + gain):
                return None
        shots = _pilot_shots(left, (_MOST_KEPT if expected < 0.7 else _FEWEST_KEPT) / kept, kept)
        return shots and (size, shots)


def _aim(
    forecast: Forecast, clean: list[Attempt], too_large: int | None, goal: float
) -> tuple[int, float]:
    """The size to try, and its expected fidelity; 0 if none is left."""
    if too_large == 2:
        return 2, 0.0
    scale = 1.0
    if near := min(clean, key=lambda attempt: abs(_fidelity(attempt) - goal), default=None):
        scale = -math.log(_fidelity(near)) / min(forecast.loss(near.qubits), 10)
    size = forecast.largest(goal, scale, too_large and too_large - 1)
    return size, math.exp(-scale * forecast.loss(size))


def _pilot_shots(left: Allowance, wanted: float, kept: float) -> Shots | None:
    shots = None
    for share in _PILOT_SHARES:
        # A pilot is no use unless a final run can follow.
        if not _covers_final(left * (1 - share)):
            break
        shots = (left * share).for_pilot(wanted)
        if shots and shots.total * kept >= _FEWEST_KEPT:
            break
    return shots


def _for_final(left: Allowance) -> Allowance:
    """Some is kept for another try, if that could be paid for."""
    return left * _FINAL_SHARE if _covers_final(left * (1 - _FINAL_SHARE)) else left


def _covers_final(allowance: Allowance) -> bool:
    return allowance.blocks_of(allowance.sizes[0]) >= MANY_BLOCKS


def _fidelity(attempt: Attempt) -> float:
    """Beyond these limits a measured value says little about the loss."""
    return min(max(attempt.fidelity or 0.0, 0.1), 0.99)
