"""Error rates from blocks: groups of shots that share a setting."""

import numpy as np

from ghz_qiskit.estimator.intervals.quantity import Quantity, proportion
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
