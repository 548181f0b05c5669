"""Multiple quantum coherences: prepare, turn every qubit about Z, unprepare, and count the zeros.

The share of all-zero outcomes oscillates at frequency L with the amplitude C^2/2, and at lower
frequencies with amplitudes that add up to at most 1 - P^2. That trusts the inverse circuit.
"""

import math
from dataclasses import replace
from typing import NoReturn

import numpy as np

from ghz_qiskit.estimator.counts.angles import MAX_GAIN, largest_leak, setting_shares
from ghz_qiskit.estimator.counts.reading import HARMLESS_LEAK, Parity, Reach, Reading
from ghz_qiskit.estimator.counts.scores import Scores
from ghz_qiskit.estimator.counts.table import Counts, Data, number_rows
from ghz_qiskit.estimator.intervals.quantity import Quantity
from ghz_qiskit.protocol import words
from ghz_qiskit.protocol.protocols import Kind
from ghz_qiskit.protocol.target import Target
from ghz_qiskit.protocol.words import Floats
from ghz_qiskit.support.errors import InputError

NO_VERDICT = "an echo trusts the inverse circuit, so it proves no entanglement"
_TRUSTED_INVERSE = "The echo's second half is the exact inverse of the preparation, noise included."
_SIGMAS, _FAINTEST_ECHO = 5, 0.05


def returns(data: Data) -> tuple[Floats, Scores]:
    """The angles, and for each the all-zero share S as the parity 2 S - 1."""
    scan = data[data.rows(Kind.ANGLE)]
    if isinstance(scan, Counts):
        scores = Scores(scan.shots * words.any_set(scan.bits), scan.shots)
    else:
        scaled = replace(scan, values=2 * scan.values - 1, errors=2 * scan.errors)
        scores = Scores.of(scaled, Target(scan.num_qubits))
    angles, settings = np.unique(scan.angles, return_inverse=True)
    return angles, scores.pooled(settings)


def read_echo(data: Data, population: Quantity | None) -> Reading:
    """The coherence, from a least-squares fit of a constant and a wave at frequency L."""
    width = data.num_qubits
    fix = f"Measure k*pi/{width + 1} for each k below {2 * width + 2}"
    if not data.rows(Kind.ANGLE).any():
        raise InputError(
            f"an echo is a scan of angles, and this has none. {fix}, or leave out --mqc."
        )
    angles, scores = returns(data)
    design = np.array([np.cos(width * angles), np.sin(width * angles), np.ones(len(angles))])
    weighted = design * setting_shares(angles, scores.shots, width, math.tau)
    # Angles at the peaks and troughs alone do not show the sine, which an echo lacks.
    weights = (np.linalg.pinv(weighted @ design.T, rcond=1e-4) @ weighted)[:2]
    if np.abs(weights.sum(axis=1)).max() > HARMLESS_LEAK or np.abs(weights).sum() > 2 * MAX_GAIN:
        raise InputError(f"these angles do not show an echo's wave at frequency {width}. {fix}.")
    cosine, sine = weights @ scores.parities
    turn = math.atan2(sine, cosine)
    along = math.cos(turn) * weights[0] + math.sin(turn) * weights[1]
    across = math.cos(turn) * weights[1] - math.sin(turn) * weights[0]
    leak = largest_leak(along, angles, range(1, width))
    slack = 2 * leak * (1 - (population.value if population else 0.0) ** 2)
    coherence = _root(scores.weighted(along), scores.weighted(across), slack)
    method = f"the echo's Fourier amplitude at frequency {width}, from {len(angles):,} angles"
    warnings = []
    if leak > HARMLESS_LEAK:
        warnings.append(f"These angles alias, so the limits are widened. {fix} to avoid this.")
    if isinstance(data, Counts) and (1 + scores.parities.max()) / 2 < min(0.5, 2.0 ** (2 - width)):
        warnings.append("No angle brings the qubits back to 0. For a parity scan, leave out --mqc.")
    rows, trust = data.rows(Kind.ANGLE), (_TRUSTED_INVERSE,)
    return Reading(Parity(coherence), Reach.WHOLE, rows, method, _no_fit, trust, tuple(warnings))


def refuse_echo(counts: Counts, population: Quantity | None) -> None:
    """Refuse counts that are an echo's: their parity is not that of the state."""
    rows, width = counts.rows(Kind.ANGLE), counts.num_qubits
    if not rows.any():
        return
    if (in_z := counts.rows(Kind.Z)).any():  # The bits of an unused register are always 0 too.
        width = int(words.weight(np.bitwise_or.reduce(counts.bits[in_z], keepdims=True))[0])
    angles, scores = returns(counts)
    shares = (1 + scores.parities) / 2
    peak, top = int(shares.argmax()), float(shares.max())
    # Halfway, by ratio, from the most that a GHZ state gives one outcome of a parity scan to 1.
    usual = min(max(2 ** ((1 - width) / 2), _FAINTEST_ECHO), 1.0)
    noise = np.sqrt(usual * (1 - usual) / scores.shots) + 1 / scores.shots
    if len(angles) < 3 or np.all(shares < usual + _SIGMAS * noise):
        return
    # A product state has such a peak too, but only one, and hardly any population.
    high = (shares > top / 2)[np.argsort((angles - angles[peak] + np.pi) % math.tau)]
    one_peak = not high.all() and np.count_nonzero(np.diff(high, prepend=False, append=False)) == 2
    if one_peak or (population and population.value < top / 2):
        return
    # Parities are also kept as two stand-in outcomes. They need half a turn, and an echo a whole.
    if np.ptp(angles) <= 1.001 * np.pi and number_rows(counts.bits[rows]).max() < 2:
        return
    raise InputError(
        f"this looks like an echo (multiple quantum coherences), not a parity scan: {top:.0%} of "
        f"the shots at the angle {angles[peak]:.4g} are all 0. Analyse it with --mqc."
    )


def _root(square: Quantity, across: Quantity, slack: float) -> Quantity:
    """The root of an amplitude that may be off by `slack`, and that noise `across` it raises."""
    value = math.sqrt(max(square.value, 0.0))

    def margins(tail: float) -> tuple[float, float]:
        down, up = square.margins(tail)
        unraised = math.sqrt(max(square.value**2 - max(across.margins(tail / 2)) ** 2, 0.0))
        low, high = max(unraised - down - slack, 0.0), value**2 + up + slack
        return value - math.sqrt(low), math.sqrt(high) - value

    variance = square.variance + slack**2 / 3
    return Quantity(value, variance / (4 * max(value**2, math.sqrt(variance), 1e-300)), margins)


def _no_fit(_: float) -> NoReturn:
    raise InputError(
        "an echo undoes the state's phase, so it cannot show it. Leave out --fit-phase."
    )
