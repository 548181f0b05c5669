"""What the search minimizes."""

import math
from dataclasses import dataclass
from typing import NamedTuple

# Even when shots are plentiful, a factor e in the error bar is worth this share of the fidelity.
_SHOT_PRICE = 0.005
# Guards can spend shots without end, on ever smaller gains. This is the price of a factor e.
GUARD_SHOT_PRICE = 0.02
# A smaller state has less fidelity to gain and is run with fewer shots, so they cost more.
_LARGE_STATE = 50
# The mitigated error bar at a million shots, for perfect readout.
_LOG_BASE_ERROR = math.log(0.5 / math.sqrt(1_000_000))
# Past this error bar the result is of little use, and fidelity is not sacrificed any faster.
_LARGE_ERROR = 0.1
# In standard deviations of one shot. The count of caught errors is rougher with guards.
_MARGIN, _GUARD_MARGIN = 0.006, 0.02
_STEP = 1e-6


class Tally(NamedTuple):
    """Expected numbers of errors in one shot, by what they do; or the price of one of each."""

    flips: float = 0.0
    """Bit flips that reach the data unseen."""
    phases: float = 0.0
    """Phase flips, which no check can see."""
    caught: float = 0.0
    """Errors that trip a check or a guard, including a misread of that qubit."""
    misreads: float = 0.0
    """The sum of -log(1 - p) over the unseen readout errors of the data qubits."""
    fading: float = 0.0
    """The sum of -log(1 - 2 p) over those of them that invert the parity."""

    def raw_loss(self) -> float:
        """-log of the fidelity as it is measured."""
        # Both are logarithms, relative to the chance of no bit flip.
        population, coherence = -self.misreads, -2 * self.phases - self.fading
        return self.flips - population - math.log((1 + math.exp(coherence - population)) / 2)


@dataclass(frozen=True)
class Request:
    """What is to be searched for."""

    num_qubits: int
    checks: bool = False
    guards: bool = False
    """Only together with `checks`, and not with `mitigate`."""
    mitigate: bool = False
    min_acceptance: float = 0.5

    @property
    def most_caught(self) -> float:
        """The acceptance is at least exp(-caught). A margin keeps a sampled one above the floor."""
        floor = self.min_acceptance
        margin = (_GUARD_MARGIN if self.guards else _MARGIN) * math.sqrt(floor * (1 - floor))
        return -math.log(min(floor + margin, (1 + floor) / 2))

    def cost(self, tally: Tally) -> float:
        """-log(fidelity), plus a charge for the shots lost to checks, guards and mitigation."""
        flips, phases, caught, _, fading = tally
        if not self.mitigate:
            price = GUARD_SHOT_PRICE if self.guards else _SHOT_PRICE / 2
            return tally.raw_loss() + price * caught
        log_fidelity = math.log((1 + math.exp(-2 * phases)) / 2) - flips
        inflation = fading + caught / 2  # The logarithm of the factor on the error bar.
        excess = inflation + _LOG_BASE_ERROR - math.log(_LARGE_ERROR)
        # This is the error bar itself while that is small, and then grows like its logarithm.
        error_bar = _LARGE_ERROR * (math.log1p(math.exp(excess)) if excess < 30 else excess)
        price = _SHOT_PRICE * max(1, _LARGE_STATE / self.num_qubits)
        return -log_fidelity + price * inflation + error_bar

    def prices(self, tally: Tally) -> Tally:
        """What one more error of each kind costs. Near a tally, the cost is all but linear."""
        more = (tally._replace(**{kind: n + _STEP}) for kind, n in tally._asdict().items())
        return Tally(*(round((self.cost(t) - self.cost(tally)) / _STEP, 5) for t in more))
