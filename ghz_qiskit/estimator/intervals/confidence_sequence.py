"""Limits on the running mean of error chances that hold after every shot at once.

If shot i is an error with the chance p_i, given all before it, then for any tilt u the product of
exp(u r_i) / (1 + p_i (exp(u) - 1)) is a martingale. The logarithm is concave, so putting the mean
of the p_i in place of each can only lower it. By Ville's inequality, a fixed mixture over u of
these products ever reaches 1/tail with a chance of at most `tail`.
"""

import math
from bisect import bisect_left

import numpy as np

# Small tilts serve long runs. The half-normal weights favour those that certify a fidelity of
# 0.7 to 0.9 soonest.
_TILTS = 6 * 0.8 ** np.arange(64)
_WEIGHTS = _TILTS * np.exp(-0.5 * (_TILTS / 1.3) ** 2)
_LOG_WEIGHTS = np.log(_WEIGHTS / _WEIGHTS.sum())
_STEPS = np.expm1(-_TILTS)
_GRID = 2**40


def rules_out(rate: float, hits: int, trials: int, tail: float) -> bool:
    """Whether there are too few hits for a mean chance of `rate` or more."""
    logs = _LOG_WEIGHTS - hits * _TILTS - trials * np.log1p(rate * _STEPS)
    return bool(np.logaddexp.reduce(logs) >= -math.log(tail))


def highest_rate(hits: int, trials: int, tail: float) -> float:
    """The upper limit on the mean chance of a hit. That on misses gives the lower limit."""

    def too_high(step: int) -> bool:
        return rules_out(step / _GRID, hits, trials, tail)

    return bisect_left(range(_GRID), True, key=too_high) / _GRID
