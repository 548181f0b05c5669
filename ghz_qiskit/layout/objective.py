"""What the search minimizes."""

import math
from dataclasses import dataclass

from ghz_qiskit.layout.cnots import Tally

# The acceptance is at least exp(-caught), so this keeps it just above one half.
MAX_CAUGHT = -math.log(0.503)
# Even when shots are plentiful, a factor e in the error bar is worth this share of the fidelity.
_SHOT_PRICE = 0.005
# A smaller state has less fidelity to gain and is run with fewer shots, so they cost more.
_LARGE_STATE = 50
# The mitigated error bar at a million shots, for perfect readout.
_LOG_BASE_ERROR = math.log(0.5 / math.sqrt(1_000_000))
# Past this error bar the result is of little use, and fidelity is not sacrificed any faster.
_LARGE_ERROR = 0.1


@dataclass(frozen=True)
class Objective:
    """-log(fidelity), plus a charge for the shots lost to checks and to mitigation."""

    mitigate: bool
    num_qubits: int

    def cost(self, tally: Tally) -> float:
        """Lower is better."""
        flips, phases, caught, misreads, fading, _ = tally
        if not self.mitigate:
            # Both are logarithms, relative to the chance of no bit flip.
            population, coherence = -misreads, -2 * phases - fading
            log_fidelity = population + math.log((1 + math.exp(coherence - population)) / 2) - flips
            return -log_fidelity + _SHOT_PRICE * caught / 2
        log_fidelity = math.log((1 + math.exp(-2 * phases)) / 2) - flips
        inflation = fading + caught / 2  # The logarithm of the factor on the error bar.
        excess = inflation + _LOG_BASE_ERROR - math.log(_LARGE_ERROR)
        # This is the error bar itself while that is small, and then grows like its logarithm.
        error_bar = _LARGE_ERROR * (math.log1p(math.exp(excess)) if excess < 30 else excess)
        price = _SHOT_PRICE * max(1, _LARGE_STATE / self.num_qubits)
        return -log_fidelity + price * inflation + error_bar
