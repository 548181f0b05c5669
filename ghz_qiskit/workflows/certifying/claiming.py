"""The next final run: which pilots it could certify, and with how many shots."""

import math
from typing import NamedTuple

from ghz_qiskit.estimator.certificate import Attempt, Step
from ghz_qiskit.workflows.certifying.allowance import Allowance, Shots

_WIDEST_MARGIN = 0.01
# In standard errors. A safe run passes nine times in ten, and a size is aimed at with more room.
_SAFE, _AIM, _HOPELESS, _CLEAR = 1.3, 1.9, -2.0, 2.5


class Claim(NamedTuple):
    """What that run may spend, and its level of confidence."""

    allowance: Allowance
    level: float

    def room(self, pilot: Attempt) -> float:
        """By how many standard errors the lower bound would be expected to pass 1/2."""
        if pilot.fidelity is None or not (choice := self._shots(pilot.fidelity, pilot.acceptance)):
            return -math.inf
        return (pilot.fidelity - 0.5 - choice[1]) / _spread(pilot.std_error or 0.0, choice[1])

    def is_safe(self, pilot: Attempt) -> bool:
        """Whether a final run would most likely pass."""
        return self.room(pilot) >= _SAFE

    def goal(self, acceptance: float, pilot_error: float) -> float:
        """The fidelity for which to choose a size."""
        margin = choice[1] if (choice := self._shots(0.5, acceptance)) else 0.0
        return min(0.5 + margin + _AIM * _spread(pilot_error, margin), 0.95)

    def step(self, pilot: Attempt) -> Step | None:
        """The run on a pilot's qubits with its phase cancelled, unless that is hopeless."""
        fidelity, error, phase = pilot.fidelity or 0.0, pilot.std_error or 0.0, pilot.phase or 0.0
        choice = self._shots(fidelity - 2 * error, pilot.acceptance)
        if choice is None or fidelity - 0.5 < _HOPELESS * error:
            return None
        return Step(
            role="final",
            qubits=pilot.qubits,
            layout=pilot.layout,
            shots=choice[0].total,
            shots_per_setting=choice[0].size,
            confidence=self.level,
            phase_offset=round(phase, 4)
            if abs(phase) > _CLEAR * (pilot.phase_error or 0.0)
            else 0.0,
            avoid_qubits=pilot.avoid_qubits,
        )

    def _shots(self, fidelity: float, acceptance: float | None) -> tuple[Shots, float] | None:
        if acceptance == 0:
            return None
        wanted = min(_WIDEST_MARGIN, max(fidelity - 0.5, 0.0) / 3)
        return self.allowance.for_claim(fidelity, acceptance, self.level, wanted)


def _spread(pilot_error: float, margin: float) -> float:
    """Of a final estimate about its pilot's. A proved margin is some three standard errors."""
    return math.hypot(pilot_error, margin / 3)
