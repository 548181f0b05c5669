"""The coherence from parity oscillations.

At the angle a the parity is C cos(L a - phase), plus terms at the frequencies L - 2, L - 4, ...
whose amplitudes add up to at most 1 - P. Evenly spaced angles cancel those. What other angles
let through is their leak.
"""

import math
from typing import NoReturn

import numpy as np

from ghz_qiskit.estimator import phase
from ghz_qiskit.estimator.counts.reading import HARMLESS_LEAK, Fitted, Parity, Reach, Reading
from ghz_qiskit.estimator.counts.sampling import RANDOM_SETTINGS, Draw
from ghz_qiskit.estimator.counts.scores import Scores, dealer
from ghz_qiskit.estimator.counts.table import Data, angle_tolerance, nearest_steps
from ghz_qiskit.estimator.intervals.quantity import Quantity
from ghz_qiskit.protocol.protocols import Kind
from ghz_qiskit.protocol.target import Target
from ghz_qiskit.protocol.words import Floats
from ghz_qiskit.support.errors import InputError

MAX_GAIN = 30
"""How much a fit may magnify the noise before its angles count as showing one quadrature only."""


def read_angles(data: Data, target: Target, draw: Draw | None) -> Reading:
    """Equal weights for the angles k pi/L, and a fit at frequency L for any others."""
    width, rows = target.num_qubits, data.rows(Kind.ANGLE)
    scores = Scores.of(data[rows], target)
    steps, on_grid = nearest_steps(data.angles[rows], width, target.phase)
    grid = scores.negated(steps % 2 == 1)[on_grid].pooled(steps[on_grid] % width)
    angles, settings = np.unique(data.angles[rows], return_inverse=True)
    scan = None if on_grid.all() else _Scan(angles, scores.pooled(settings), target)
    if scan and scan.weights is None:
        scan = None

    def fit(salt: float) -> Fitted:
        if scan is None:
            _no_phase()
        found, leak = scan.fit_phase(salt)
        return Fitted(found, _allowing(found.coherence, leak, scan.at(found.phase), draw), rows)

    leak = scan.leak(0.0) if scan else math.inf
    # A complete set gives way only to a fit that is as sound and gains from the other angles.
    gains = scan and np.abs(scan.at(0.0)[np.unique(settings[~on_grid])]).sum() > HARMLESS_LEAK
    used = rows.copy()
    if scan and (len(grid) < width or (gains and leak <= HARMLESS_LEAK)):
        parity = _allowing(scan.coherence(0.0), leak, scan.at(0.0), draw)
        method = f"a fit at frequency {width} to the parity at {len(angles):,} angles"
    elif len(grid):
        used[rows] = on_grid
        parity, method = _read_grid(grid, np.unique(steps[on_grid] % width) / width, width, draw)
    else:
        raise InputError(
            f"these angles alias: at frequency {width} they all show nearly the same point of the "
            f"oscillation, away from the target's peak. Measure k*pi/{width} for each k below "
            f"{width}, or give the phase that they were chosen for."
        )
    assumptions = ("Each angle was negated on the qubits where the target has a 1.",)
    reading = Reading(parity, Reach.WHOLE, used, method, fit, assumptions * ("1" in target.bits))
    if parity.leak <= HARMLESS_LEAK:
        return reading
    if len(grid) == 1 and scan is None:
        return reading._replace(reach=Reach.ONE_SETTING)
    if draw:
        reading = reading._replace(assumptions=(*reading.assumptions, RANDOM_SETTINGS))
    aliasing = (
        f"These angles alias: they cannot tell frequency {width} from the lower ones that noise "
        f"adds, so the limits and the verdict allow for the worst case. The angles k*pi/{width} "
        f"for each k below {width}, or more that are spaced evenly over pi, would avoid this. If "
        "you drew them uniformly at random, give --random-settings."
    )
    return reading._replace(reach=Reach.PART, warnings=(aliasing,) * (draw is None))


def _read_grid(
    grid: Scores, half_turns: Floats, width: int, draw: Draw | None
) -> tuple[Parity, str]:
    count, name = len(grid), f"angles k pi/{width}"
    if count == width:
        return Parity(grid.mean()), f"all {count:,} {name} at equal weight"
    weights = np.cos(np.pi * width * half_turns) / count
    leak = largest_leak(weights, np.pi * half_turns, _lower_frequencies(width))
    if draw:
        leak = min(leak, draw.leak(count))
    method = f"{count if count > 1 else 'one'} of the {name}"
    return _allowing(grid.mean(), leak, weights, draw), method


def _allowing(mean: Quantity, leak: float, weights: Floats, draw: Draw | None) -> Parity:
    if draw and draw.patterns and leak > HARMLESS_LEAK and len(weights) > 1:
        return Parity(mean, leak, mean + draw.patterns.luck_of_angles(weights))
    return Parity(mean, leak)


class _Scan:
    """Least squares at frequency L, as weights on the parities."""

    def __init__(self, angles: Floats, scores: Scores, target: Target) -> None:
        self.angles, self.scores, self.target = angles, scores, target
        turned = target.num_qubits * angles - target.phase
        design = np.array([np.cos(turned), np.sin(turned)])
        weighted = design * setting_shares(angles, scores.shots, target.num_qubits, np.pi)
        normal = weighted @ design.T
        self.weights: Floats | None = None
        if np.linalg.cond(normal) < 1e12:
            weights = np.linalg.solve(normal, weighted)
            self.weights = weights if np.abs(weights[0]).sum() <= MAX_GAIN else None

    def at(self, shift: float) -> Floats:
        """The weights that give the coherence this far from the target's phase."""
        assert self.weights is not None
        weights: Floats = np.array([math.cos(shift), math.sin(shift)]) @ self.weights
        return weights

    def coherence(self, shift: float) -> Quantity:
        """The weighted sum of the parities."""
        return self.scores.weighted(self.at(shift))

    def leak(self, shift: float) -> float:
        """The largest share of a lower frequency that passes for coherence."""
        return largest_leak(self.at(shift), self.angles, _lower_frequencies(self.target.num_qubits))

    def fit_phase(self, salt: float) -> tuple[phase.PhaseFit, float]:
        """The phase, the coherence there from two halves of the shots, and the leak into both."""
        halves = []
        for half in self.scores.halves(dealer(salt, self.scores)):
            seen = half.shots > 0
            halves.append(_Scan(self.angles[seen], half[seen], self.target))
        for scan in (self, *halves):
            if scan.weights is None or np.abs(scan.weights).sum() > 2 * MAX_GAIN:
                _no_phase()
        fit = phase.fit_phase(self.coherence, halves[0].coherence, halves[1].coherence)
        return fit, max(self.leak(fit.phase + math.pi / 2), *(h.leak(fit.phase) for h in halves))


def setting_shares(angles: Floats, shots: Floats, num_qubits: int, period: float) -> Floats:
    """Each angle's share of the shots at its setting: angles a period apart measure the same."""
    tolerance = angle_tolerance(num_qubits)
    folded = (angles + 2 * tolerance) % period
    order = np.argsort(folded)
    settings = np.zeros(len(angles), np.int64)
    settings[order[1:]] = np.cumsum(np.diff(folded[order]) > 2 * tolerance)
    shares: Floats = shots / np.bincount(settings, shots)[settings]
    return shares


def largest_leak(weights: Floats, angles: Floats, frequencies: range) -> float:
    """The largest share of a wave at one of these frequencies that the weights let through."""
    wave = weights * np.exp(1j * frequencies.start * angles)
    step, worst = np.exp(1j * frequencies.step * angles), 0.0
    for _ in frequencies:
        worst = max(worst, float(abs(wave.sum())))
        wave *= step
    return worst


def _lower_frequencies(width: int) -> range:
    return range(width % 2, width, 2)


def _no_phase() -> NoReturn:
    raise InputError(
        "fitting the phase needs shots at angles between the peaks of the oscillation, "
        "such as k*pi/(L+1). Leave out --fit-phase."
    )
