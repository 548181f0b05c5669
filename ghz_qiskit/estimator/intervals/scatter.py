"""Error bars for shots that come in blocks, from how the blocks differ."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ghz_qiskit.estimator.intervals.quantity import Quantity, normal_quantile
from ghz_qiskit.protocol.words import Floats


class Scatter(NamedTuple):
    """An estimated variance, with its degrees of freedom."""

    variance: float
    freedom: int

    def scaled(self, factor: float) -> "Scatter":
        """That of the estimate times a factor."""
        return Scatter(factor**2 * self.variance, self.freedom)


def scatter_of(sums: Floats, shots: Floats, fitted: int = 1) -> Scatter:
    """That of the mean over all shots, from each block's sum and the number of means fitted."""
    residuals = sums - shots * sums.sum() / shots.sum()
    freedom = max(len(shots) - fitted, 1)
    return Scatter(float(residuals @ residuals / shots.sum() ** 2) * len(shots) / freedom, freedom)


def widen(estimate: Quantity, *parts: Scatter, hidden: float = 0.0) -> Quantity:
    """Widen shot noise to Student's interval for the scatter of independent parts.

    `hidden` is an error that the scatter would not show.
    """
    variance = sum(part.variance for part in parts)
    # Satterthwaite's rule. A part with few blocks may look quiet by luck, so each has a floor.
    sizes = np.array([part.variance + estimate.variance / len(parts) + 1e-30 for part in parts])
    freedom = sizes.sum() ** 2 / np.sum(sizes**2 / [part.freedom for part in parts])

    def margins(tail: float) -> tuple[float, float]:
        student = float(special.stdtrit(freedom, tail)) ** 2 * variance
        excess = math.sqrt(max(student - normal_quantile(tail) ** 2 * estimate.variance, hidden**2))
        down, up = (math.hypot(margin, excess) for margin in estimate.margins(tail))
        return down, up

    return Quantity(estimate.value, max(estimate.variance, variance), margins)
