"""Error rates from blocks: groups of shots that share a setting."""

import math

import numpy as np
from scipy import special

from ghz_qiskit.estimator.intervals.quantity import Quantity, normal_quantile, proportion
from ghz_qiskit.protocol.words import Floats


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


def sampled_rate(errors: Floats, shots: Floats, population: Quantity) -> Quantity:
    """The mean error rate of all X/Y settings, from two or more that were drawn at random.

    No setting's parity differs from the coherence by more than 1 - P. That limits what the
    settings that were not drawn can hide.
    """
    count, within = len(shots), complete_rate(errors, shots)
    seen = _with_scatter(within, _scatter(errors, shots) / count, count - 1)

    def margins(tail: float) -> tuple[float, float]:
        # A share of log(1/tail)/count may be missed, and lie twice that far from those seen.
        share = min(-2 * math.log(tail) / count, 1.0)
        down, up = (
            math.hypot(margin, share * (outside(population, tail) / 2 + noise))
            for margin, noise in zip(seen.margins(tail), within.margins(tail), strict=True)
        )
        return down, up

    return Quantity(seen.value, seen.variance, margins)


def _scatter(errors: Floats, shots: Floats) -> float:
    """The variance of one block's error rate, from two or more."""
    return float(np.var(errors / shots, ddof=1))


def outside(population: Quantity, tail: float) -> float:
    """An upper limit on 1 - P, for a bias that grows with it.

    P's margin counts twice: a lucky P both raises the fidelity and shrinks this allowance.
    """
    return min(1 - population.value + 2 * population.margins(tail)[0], 1.0)


def allow_for(coherence: Quantity, leak: float, population: Quantity) -> Quantity:
    """Allow for a bias of up to leak (1 - P): in full in the limits, evenly in the variance."""

    def margins(tail: float) -> tuple[float, float]:
        down, up = (margin + leak * outside(population, tail) for margin in coherence.margins(tail))
        return down, up

    variance = coherence.variance + (leak * (1 - population.value)) ** 2 / 3
    return Quantity(coherence.value, variance, margins)


def _with_scatter(rate: Quantity, variance: float, freedom: int) -> Quantity:
    """Widen shot noise to at least Student's interval for the scatter seen between blocks."""

    def margins(tail: float) -> tuple[float, float]:
        student = float(special.stdtrit(freedom, tail)) ** 2 * variance
        excess = math.sqrt(max(student - normal_quantile(tail) ** 2 * rate.variance, 0.0))
        down, up = (math.hypot(margin, excess) for margin in rate.margins(tail))
        return down, up

    return Quantity(rate.value, max(rate.variance, variance), margins)
