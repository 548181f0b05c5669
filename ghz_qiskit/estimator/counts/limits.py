"""Limits on the fidelity from a parity and whatever is known of the population.

All rest on F = (P + C)/2, on |C| <= P, and on the parity lying within leak (1 - P) of C.
"""

import math

from ghz_qiskit.estimator.counts.reading import HARMLESS_LEAK, Parity
from ghz_qiskit.estimator.counts.scores import exactly
from ghz_qiskit.estimator.estimate import Fidelity, summarize
from ghz_qiskit.estimator.intervals.quantity import Quantity

_SPARE = 0.1
"""The share of a tail that pays for capping an unbiased estimate's interval at the population."""


def lowest(parity: Parity, population: Quantity | None) -> Quantity:
    """What the fidelity is at least, if the population is at least this."""
    mean, leak, _ = parity
    if population is not None:
        return (1 + leak) / 2 * population + 0.5 * mean + -leak / 2
    return 1 / (1 - leak) * (mean + -leak) if leak < 1 else exactly(0.0)


def highest(parity: Parity) -> Quantity:
    """What the fidelity is at most, whatever the population."""
    return 0.5 * parity.mean + max(parity.leak, 1) / 2


def between(least: Quantity, ceilings: tuple[Quantity, ...], confidence: float) -> Fidelity:
    """Limits with no estimate. Any of the ceilings can fail, so they share that side's chance."""
    floor = summarize(least, confidence)
    most = min(ceiling.bounds((1 - confidence) / 2 / len(ceilings))[1] for ceiling in ceilings)
    high = min(max(most, floor.lower_bound), 1.0)
    return Fidelity(None, None, (floor.interval[0], high), floor.lower_bound)


def with_population(parity: Parity, population: Quantity, confidence: float) -> Fidelity:
    """The estimate, with limits for the worst case that reach no higher than the population's."""
    mean, leak, sampled = parity
    tail, sound = (1 - confidence) / 2, leak <= HARMLESS_LEAK
    least = lowest(parity, population)
    most = (1 - leak) / 2 * population + 0.5 * mean + leak / 2
    found = between(least, (most,) if sound else (most, population), confidence)
    (low, high), bound = found.interval, found.lower_bound
    estimate = 0.5 * population + 0.5 * (sampled or mean)
    variance = estimate.variance
    if sampled:  # With few settings the worst case is the narrower.
        lucky = summarize(estimate, confidence)
        low, bound = max(low, lucky.interval[0]), max(bound, lucky.lower_bound)
        high = min(high, max(lucky.interval[1], bound))
    else:  # A bias spread evenly over what the leak allows.
        variance += (leak * (1 - population.value)) ** 2 / 12
    cap = min(population.bounds(tail * (_SPARE if sound else 0.5))[1], 1.0)
    if (estimate.value if sampled else least.value) > cap:
        own = summarize(population, confidence)
        low, bound, high = min(low, own.interval[0]), min(bound, own.lower_bound), cap
    return Fidelity(estimate.value, math.sqrt(variance), (low, min(high, cap)), bound)
