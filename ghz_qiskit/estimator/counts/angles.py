"""The coherence from parity oscillations.

At the angle a the parity is C cos(L a - phase), plus terms at the frequencies L - 2, L - 4, ...
whose amplitudes add up to at most 1 - P. Evenly spaced angles cancel those. What other angles
let through is bounded here, and added to the error bars.
"""

import math
from typing import NoReturn

import numpy as np

from ghz_qiskit.estimator import phase
from ghz_qiskit.estimator.counts.strings import (
    Reach,
    Reading,
    Scores,
    describe_set,
    read_set,
    score,
)
from ghz_qiskit.estimator.counts.table import Counts, angle_tolerance, nearest_steps
from ghz_qiskit.estimator.intervals.blocks import allow_for
from ghz_qiskit.estimator.intervals.quantity import Quantity, mean_parity
from ghz_qiskit.protocol.protocols import Kind
from ghz_qiskit.protocol.target import Target
from ghz_qiskit.protocol.words import Flags, Floats
from ghz_qiskit.support.errors import InputError

_HARMLESS_LEAK = 0.02
_MAX_GAIN = 30
"""How much a fit may magnify the noise before its angles count as showing one quadrature only."""


def read_angles(counts: Counts, target: Target, population: Quantity) -> Reading:
    """Equal weights for the angles k pi/L, and a fit at frequency L for any others."""
    width, rows = target.num_qubits, counts.rows(Kind.ANGLE)
    errors, shots = counts.errors(target)[rows], counts.shots[rows]
    steps, on_grid = nearest_steps(counts.angles[rows], width, target.phase)
    grid = score(steps[on_grid] % width, (errors ^ (steps % 2 == 1))[on_grid], shots[on_grid])
    angles, settings = np.unique(counts.angles[rows], return_inverse=True)
    scan = None if on_grid.all() else _Scan(angles, score(settings, errors, shots), target)
    if scan and scan.weights is None:
        scan = None
    signs = ("Each angle was negated on the qubits where the target has a 1.",)
    assumptions = signs * ("1" in target.bits)

    def fit() -> tuple[phase.PhaseFit, Flags]:
        return (scan.fit_phase(population) if scan else _no_phase()), rows

    leak = scan.leak(0.0) if scan else math.inf
    aliased = leak > _HARMLESS_LEAK
    # A complete set gives way only to a fit that is as sound and gains from the other angles.
    gains = scan and np.abs(scan.at(0.0)[np.unique(settings[~on_grid])]).sum() > _HARMLESS_LEAK
    if scan and (len(grid.shots) < width or (gains and not aliased)):
        return Reading(
            allow_for(scan.coherence(0.0), leak, population),
            Reach.PART if aliased else Reach.WHOLE,
            rows,
            f"a fit at frequency {width} to the parity at {len(angles):,} angles",
            fit,
            assumptions,
            (_alias_warning(width),) * aliased,
        )
    if not len(grid.shots):
        raise InputError(
            f"these angles alias: at frequency {width} they all show nearly the same point of the "
            f"oscillation, away from the target's peak. Measure k*pi/{width} for each k below "
            f"{width}, or give the phase that they were chosen for."
        )
    coherence, reach = read_set(grid, width, population)
    if reach == Reach.PART:  # People space their angles evenly, which is far from random.
        chosen = np.unique(steps[on_grid] % width)
        leak = _leak((-1.0) ** chosen / len(chosen), np.pi * chosen / width, width)
        coherence = allow_for(coherence, leak, population)
    method, _ = describe_set(reach, len(grid.shots), f"angles k pi/{width}")
    used = rows.copy()
    used[rows] = on_grid
    warnings = (_alias_warning(width),) * (reach == Reach.PART)
    return Reading(coherence, reach, used, method, fit, assumptions, warnings)


class _Scan:
    """Least squares at frequency L, as weights on the parities."""

    def __init__(self, angles: Floats, scores: Scores, target: Target) -> None:
        self.angles, self.scores, self.target = angles, scores, target
        turned = target.num_qubits * angles - target.phase
        design = np.array([np.cos(turned), np.sin(turned)])
        weighted = design * _shares(angles, scores.shots, target.num_qubits)
        normal = weighted @ design.T
        self.weights: Floats | None = None
        if np.linalg.cond(normal) < 1e12:
            weights = np.linalg.solve(normal, weighted)
            self.weights = weights if np.abs(weights[0]).sum() <= _MAX_GAIN else None

    def at(self, shift: float) -> Floats:
        """The weights that give the coherence this far from the target's phase."""
        assert self.weights is not None
        weights: Floats = np.array([math.cos(shift), math.sin(shift)]) @ self.weights
        return weights

    def coherence(self, shift: float) -> Quantity:
        """The weighted sum of the parities."""
        weights, (errors, shots) = self.at(shift), self.scores
        rates = np.where(weights < 0, 1 - errors / shots, errors / shots)
        counted = np.abs(weights) > 1e-12
        sizes, rates, shots = np.abs(weights[counted]), rates[counted], shots[counted]
        # Settings whose shots weigh alike are pooled into one binomial, which errs wide.
        groups = np.unique(np.floor(np.log2(sizes / shots)), return_inverse=True)[1]
        mass, failed, noise = (
            np.bincount(groups, part) for part in (sizes, sizes * rates, sizes**2 / shots)
        )
        terms = [
            float(m) * mean_parity(float(min(f / m, 1) * m * m / n), float(m * m / n))
            for m, f, n in zip(mass, failed, noise, strict=True)
        ]
        pooled = sum(terms[1:], terms[0])
        spreads = np.where(shots > 1, 4 * rates * (1 - rates) / np.maximum(shots - 1, 1), 1.0)
        return Quantity(pooled.value, float(sizes**2 @ spreads), pooled.margins)

    def leak(self, shift: float) -> float:
        """The largest share of a lower frequency that passes for coherence."""
        return _leak(self.at(shift), self.angles, self.target.num_qubits)

    def fit_phase(self, population: Quantity) -> phase.PhaseFit:
        """The phase, and the coherence there from two halves of the shots."""
        halves = []
        for half in self.scores.halves(np.random.default_rng(0)):
            seen = half.shots > 0
            halves.append(_Scan(self.angles[seen], half.take(seen), self.target))
        for scan in (self, *halves):
            if scan.weights is None or np.abs(scan.weights).sum() > 2 * _MAX_GAIN:
                _no_phase()
        fit = phase.fit_phase(self.coherence, halves[0].coherence, halves[1].coherence)
        along = max(half.leak(fit.phase) for half in halves)
        across = self.leak(fit.phase + math.pi / 2) * (1 - population.value) / math.sqrt(3)
        amplitude = max(self.coherence(fit.phase).value, 1e-12)
        error = min(math.hypot(fit.error, across / amplitude), math.pi)
        coherence = allow_for(fit.coherence, along, population)
        return fit._replace(error=error, coherence=coherence)


def _shares(angles: Floats, shots: Floats, num_qubits: int) -> Floats:
    """Each angle's share of the shots at its setting: a and a + pi measure the same."""
    tolerance = angle_tolerance(num_qubits)
    folded = (angles + 2 * tolerance) % np.pi
    order = np.argsort(folded)
    settings = np.zeros(len(angles), np.int64)
    settings[order[1:]] = np.cumsum(np.diff(folded[order]) > 2 * tolerance)
    shares: Floats = shots / np.bincount(settings, shots)[settings]
    return shares


def _leak(weights: Floats, angles: Floats, width: int) -> float:
    """The largest share of a lower frequency that these weights pass for coherence."""
    wave = weights * np.exp(1j * (width % 2) * angles)
    step, worst = np.exp(2j * angles), 0.0
    for _ in range(width // 2):
        worst = max(worst, float(abs(wave.sum())))
        wave *= step
    return worst


def _alias_warning(width: int) -> str:
    return (
        f"These angles alias: they cannot tell frequency {width} from the lower ones that noise "
        f"adds, so the interval is widened to allow for those. The angles k*pi/{width} for each k "
        f"below {width}, or more that are spaced evenly over pi, would avoid this."
    )


def _no_phase() -> NoReturn:
    raise InputError(
        "fitting the phase needs shots at angles between the peaks of the oscillation, "
        "such as k*pi/(L+1). Leave out --fit-phase."
    )
