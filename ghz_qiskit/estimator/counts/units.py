"""Whether the angles of a scan were written in another unit than they were read in."""

import math

import numpy as np

from ghz_qiskit.estimator.counts import echo
from ghz_qiskit.estimator.counts.scores import Scores
from ghz_qiskit.estimator.counts.table import Data
from ghz_qiskit.protocol.protocols import Kind
from ghz_qiskit.protocol.target import Target
from ghz_qiskit.protocol.words import Floats

RADIANS = {"rad": 1.0, "deg": math.pi / 180, "pi": math.pi}
_SIGMAS, _FACTOR = 5, 4


def suspect_unit(data: Data, target: Target, unit: str, *, mqc: bool) -> tuple[str, ...]:
    """A warning if a wave at frequency L fits the scan far better in another unit."""
    rows = data.rows(Kind.ANGLE)
    angles, settings = np.unique(data.angles[rows], return_inverse=True)
    if len(angles) < 2:
        return ()
    scores = echo.returns(data)[1] if mqc else Scores.of(data[rows], target).pooled(settings)
    signal = scores.parities - mqc * scores.parities.mean()
    noise = float(np.mean(1 / scores.shots if scores.stated is None else scores.stated))
    turned = {
        name: target.num_qubits * angles * size / RADIANS[unit] for name, size in RADIANS.items()
    }
    own = _misfit(turned.pop(unit), signal)
    # Any flat line fits a wave over a sliver of its period.
    others = {name: _misfit(wave, signal) for name, wave in turned.items() if np.ptp(wave) > 1.5}
    best = min(others, key=others.__getitem__, default=None)
    if best is None or own < _FACTOR * others[best] + _SIGMAS**2 * noise + 1e-3:
        return ()
    return (f"The scan fits another unit of angle far better: try --angle-unit {best}.",)


def _misfit(turned: Floats, signal: Floats) -> float:
    """The squared distance from a wave of any phase, and of an amplitude up to 1."""
    design = np.column_stack([np.cos(turned), np.sin(turned)])
    amplitudes = np.linalg.lstsq(design, signal, rcond=1e-2)[0]
    residuals = signal - design @ amplitudes / max(math.hypot(*amplitudes), 1.0)
    return float(residuals @ residuals)
