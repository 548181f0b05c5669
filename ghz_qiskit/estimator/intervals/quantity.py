"""Estimated numbers that carry their own error bars."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from ghz_qiskit.protocol.words import Floats

Margins = Callable[[float], tuple[float, float]]


@dataclass(frozen=True)
class Quantity:
    """An estimate. Sums treat their terms as independent, and add margins in quadrature."""

    value: float
    variance: float
    margins: Margins
    """How far below and how far above the truth may lie, for a chance of missing on each side."""

    def __add__(self, other: "Quantity | float") -> "Quantity":
        if not isinstance(other, Quantity):
            return Quantity(self.value + other, self.variance, self.margins)

        def margins(tail: float) -> tuple[float, float]:
            down, up = map(math.hypot, self.margins(tail), other.margins(tail))
            return down, up

        return Quantity(self.value + other.value, self.variance + other.variance, margins)

    def __mul__(self, factor: float) -> "Quantity":
        def margins(tail: float) -> tuple[float, float]:
            down, up = (abs(factor) * margin for margin in self.margins(tail))
            return (down, up) if factor >= 0 else (up, down)

        return Quantity(factor * self.value, factor**2 * self.variance, margins)

    __radd__ = __add__
    __rmul__ = __mul__

    def bounds(self, tail: float) -> tuple[float, float]:
        """The lower and the upper limit, each of which fails with the chance `tail`."""
        down, up = self.margins(tail)
        return self.value - down, self.value + up


def normal_quantile(tail: float) -> float:
    """The number of standard deviations beyond which a normal tail has this chance."""
    return -float(special.ndtri(tail))


def clopper_pearson(hits: float, trials: float, tail: float) -> tuple[float, float]:
    """Exact limits on a binomial chance.

    >>> [round(limit, 4) for limit in clopper_pearson(0, 100, 0.025)]
    [0.0, 0.0362]
    """
    low = special.betaincinv(hits, trials - hits + 1, tail) if hits > 0 else 0.0
    high = special.betainccinv(hits + 1, trials - hits, tail) if hits < trials else 1.0
    return float(low), float(high)


def proportion(hits: float, trials: float) -> Quantity:
    """A binomial chance, with Clopper-Pearson limits."""
    rate = hits / trials

    def margins(tail: float) -> tuple[float, float]:
        low, high = clopper_pearson(hits, trials, tail)
        return max(rate - low, 0.0), max(high - rate, 0.0)

    return Quantity(rate, rate * (1 - rate) / trials, margins)


def mean_parity(errors: float, trials: float) -> Quantity:
    """The mean of outcomes that are -1 for an error and +1 otherwise."""
    return 1 + -2 * proportion(errors, trials)


def complete_rate(errors: Floats, shots: Floats) -> Quantity:
    """The mean error rate of settings that all count equally, whatever their shots."""
    rates = errors / shots
    # Pooling is conservative among settings with like numbers of shots, and only among those.
    sizes = np.floor(np.log2(shots / shots.min()))
    parts = []
    for size in np.unique(sizes):
        group = sizes == size
        rate, count = float(rates[group].mean()), int(group.sum())
        trials = count**2 / float(np.sum(1 / shots[group]))
        parts.append(count / len(shots) * proportion(rate * trials, trials))
    pooled = sum(parts[1:], parts[0])
    lone = pooled.value * (1 - pooled.value)
    variances = np.where(shots > 1, rates * (1 - rates) / np.maximum(shots - 1, 1), lone)
    return Quantity(pooled.value, float(variances.sum()) / len(shots) ** 2, pooled.margins)
