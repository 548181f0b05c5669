"""Repeating one kind of experiment, and counting how often its limits hold."""

import zlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

Trial = Callable[[np.random.Generator], tuple[Any, float]]
"""Gives a result with `fidelity`, `interval` and `lower_bound`, and the truth that it aims at."""


class Case(NamedTuple):
    interval: str
    noise: str
    fidelity: float
    trial_at: Callable[[float], Trial]
    """The experiment on this shape of noise, scaled to a fidelity."""
    trials: int = 1000


def score(case: Case) -> tuple[str, ...]:
    """A row of the table. Its seed comes from its name, so each row can be run alone."""
    rng = np.random.default_rng(zlib.crc32(f"{case.interval} {case.noise}".encode()))
    trial = case.trial_at(case.fidelity)
    value, low, high, bound, truth = np.array([_numbers(*trial(rng)) for _ in range(case.trials)]).T
    trial = case.trial_at(0.5)
    *_, half_bound, half_truth = np.array([_numbers(*trial(rng)) for _ in range(case.trials)]).T
    # A run whose own mean fidelity came out above 1/2 may rightly be certified.
    false = (half_bound > 0.5) & (half_truth <= 0.5 + 1e-9)
    errors, half_width = (value - truth)[np.isfinite(value)], float(np.mean(high - low)) / 2
    bias = width = "-"
    if len(errors) > 1:
        bias = f"{errors.mean():+.4f}({1e4 * errors.std() / len(errors) ** 0.5:.0f})"
        width = f"{half_width / 1.96 / errors.std():.2f}"
    shares = (low <= truth) & (truth <= high), bound <= truth, false
    return (
        case.interval,
        f"{case.noise}; F = {truth.mean():.2f}",
        f"{case.trials:,}",
        bias,
        *(f"{share.mean():.1%}" for share in shares),
        f"{half_width:.3f}",
        width,
    )


def _numbers(result: Any, truth: float) -> tuple[float, ...]:
    value = np.nan if result.fidelity is None else result.fidelity
    return value, *result.interval, result.lower_bound, truth
