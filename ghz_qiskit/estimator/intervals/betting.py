"""Limits on the mean of bounded values that adapt to their variance and allow any drift.

Block j has a weight w and a value v, both from 0 to 1, and the mean is m = sum E(w v) / sum E(w).
Earlier blocks give each stratum a ratio r >= 0, whose average over the draw of the stratum is 1.
Then x = w (m r - v) is at least -1, and the means of all x, given the past, add up to 0. Because
1 + y <= exp(y), the product of 1 + b x has a mean of at most 1 for any stake b from 0 to 1. So has
a fixed mixture of stakes, and by Markov's inequality it reaches 1/tail with a chance of at most
`tail`. It grows with m, so where it does is an upper limit. Good ratios narrow the limit, and bad
ones cannot void it.
"""

import math
from typing import NamedTuple

import numpy as np

from ghz_qiskit.protocol.words import Floats, Integers

# Three stakes, each the best for one kind of noise: shot noise alone, settings that disagree, and
# bursts. The second has most of the weight, since it serves the other two fairly well.
_LOG_SHARES = np.log([0.05, 0.93, 0.02])
_BETWEEN_BLOCKS = np.array([0.0, 0.024, 0.15])
_WITHIN_BLOCK = 0.19
# A stake of 1 is lost for good on one x of -1.
_MAX_STAKES = np.array([1.0, 0.9, 0.5])
_FIRST_WEIGHT = 0.05
_HALVINGS = 36


class Design(NamedTuple):
    """What sets the stakes. The proof needs it to be independent of the strata and the values."""

    blocks: int
    shots: float
    """Those of a block of weight 1."""
    usual_weight: float

    def stakes(self, tail: float) -> Floats:
        """The stakes of the mixture."""
        variances = self.usual_weight * (
            self.usual_weight * _BETWEEN_BLOCKS + _WITHIN_BLOCK / self.shots
        )
        best = np.sqrt(-2 * math.log(tail) / (self.blocks * variances))
        return np.asarray(np.minimum(best, _MAX_STAKES))


def upper_limit(
    values: Floats, weights: Floats, strata: Integers, chances: Floats, design: Design, tail: float
) -> float:
    """A limit that the mean exceeds with a chance of at most `tail`.

    Each block drew its stratum afresh with the given chances, and its expected weight is the same
    in every stratum.
    """
    gains, losses = weights * _ratios(values, weights, strata, chances), weights * values
    stakes, low, high = design.stakes(tail), 0.0, 1.0
    for _ in range(_HALVINGS):
        mean = (low + high) / 2
        with np.errstate(divide="ignore"):
            wealth = np.log1p(np.outer(stakes, mean * gains - losses)).sum(axis=1)
        rejected = np.logaddexp.reduce(wealth + _LOG_SHARES) >= -math.log(tail)
        low, high = (low, mean) if rejected else (mean, high)
    return high


def usual_margin(variance: float, weight: float, design: Design, tail: float) -> float:
    """How far that limit lies above the mean, for blocks of this weight and variance of value."""
    stakes = design.stakes(tail) * weight
    needed = -(math.log(tail) + _LOG_SHARES) / design.blocks
    return float(np.min(np.expm1(needed) / stakes + stakes * variance / 2))


def _ratios(values: Floats, weights: Floats, strata: Integers, chances: Floats) -> Floats:
    """From earlier blocks alone: the mean value in each block's stratum, over that in all."""
    own, overall = np.empty(len(values)), np.zeros(len(values))
    for stratum, chance in enumerate(chances):
        (rows,) = np.nonzero(strata == stratum)
        totals = np.cumsum(np.append(_FIRST_WEIGHT / 2, (weights * values)[rows]))
        means = totals / np.cumsum(np.append(_FIRST_WEIGHT, weights[rows]))
        own[rows] = means[:-1]
        overall += chance * means.repeat(np.diff([-1, *rows, len(values) - 1]))
    return own / overall
