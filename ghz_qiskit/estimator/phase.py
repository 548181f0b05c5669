"""The phase of the state, and its coherence at that phase without upward bias."""

import math
from collections.abc import Callable
from typing import NamedTuple

from ghz_qiskit.estimator.intervals.quantity import Quantity

Coherence = Callable[[float], Quantity]
"""The coherence that some data shows at a phase, counted from the target's."""


class PhaseFit(NamedTuple):
    """`phase` is counted from the target's."""

    phase: float
    error: float
    coherence: Quantity
    resolved: bool
    """Whether the coherence stands clear of the noise; if not, the phase means nothing."""


def from_quadratures(cosine: Quantity, sine: Quantity) -> Coherence:
    """The coherence at any phase, from independent estimates at 0 and at pi/2."""
    return lambda phase: math.cos(phase) * cosine + math.sin(phase) * sine


def fit_phase(whole: Coherence, first_half: Coherence, second_half: Coherence) -> PhaseFit:
    """Fit the phase on all the data, and score each half at the phase of the other."""
    phase = _peak(whole)
    best, across = whole(phase), whole(phase + math.pi / 2)
    crossed = 0.5 * first_half(_peak(second_half)) + 0.5 * second_half(_peak(first_half))
    # A sample with no errors has no variance, but it has margins.
    noise = max(math.sqrt(across.variance), max(across.margins(0.025)) / 2.5)
    error = min(noise / best.value, math.pi) if best.value > 0 else math.pi
    # As the signal fades the two scores come to agree, until averaging them gains nothing.
    widening = 1 + min(8 * error**2, 1.0)

    def margins(tail: float) -> tuple[float, float]:
        down, up = (math.sqrt(widening) * margin for margin in crossed.margins(tail))
        # Cross-fitting errs low, so the upper limit comes from the fit that errs high.
        return down, max(up, best.bounds(tail)[1] - crossed.value)

    coherence = Quantity(crossed.value, widening * crossed.variance, margins)
    return PhaseFit(phase, error, coherence, resolved=error < 0.25)


def _peak(coherence: Coherence) -> float:
    return math.atan2(coherence(math.pi / 2).value, coherence(0.0).value)
