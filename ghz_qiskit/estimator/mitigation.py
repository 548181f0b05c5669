"""Readout mitigation.

The model: qubits are misread alone or in pairs, and random flips make that the same for 0 and 1.
A misread shrinks a qubit's +-1 outcome by its signal on average, so the gain 1/signal undoes it.
Population and coherence are linear in each gain, so unbiased gains give unbiased results. The gains
count a misread pair as two misreads, though it spoils one Z shot and no parity: r pairs a shot
leave the population too high by exp(r) and the coherence by exp(4r), which is divided out.
"""

import math

import numpy as np

from ghz_qiskit.estimator.calibration import Calibration, fold
from ghz_qiskit.estimator.intervals.quantity import Quantity, normal_quantile, proportion
from ghz_qiskit.estimator.intervals.scatter import scatter_of, widen
from ghz_qiskit.protocol import words
from ghz_qiskit.protocol.protocols import Z_KINDS, Kind
from ghz_qiskit.protocol.record import Record
from ghz_qiskit.protocol.words import Floats, Integers, Words
from ghz_qiskit.support import display

_MIN_CALIBRATION_SHOTS = 200
# Past this noise in the coherence or in the total gain, dividing by the signal is guesswork.
_MAX_NOISE, _MAX_DRIFT = 0.2, 0.3
_USEFUL_ERROR = 0.05
# Within this many standard errors of those limits, luck would decide what is reported.
_NEAR = 5
_USUAL_START_ERROR = 0.002


def calibration_shots(shots: int, misread: Floats, fidelity: float, acceptance: float) -> int:
    """The calibration shots that minimize the error bar for the total spent, by a forecast."""
    per_shot, per_calibration = _unit_variances(np.minimum(misread, 0.45), fidelity)
    ratio = math.sqrt(per_calibration * acceptance / per_shot) if per_shot > 0 else 0.0
    # The floor guards against a forecast of perfect readout.
    return max(round(shots * min(max(ratio, 0.05), 1.0)), _MIN_CALIBRATION_SHOTS)


def _unit_variances(misread: Floats, fidelity: float) -> tuple[float, float]:
    """The variance that one shot and one calibration shot leave, if P = C = fidelity."""
    gains = 1 / (1 - 2 * misread)
    squared_gain, squared_weight = _product(gains**2), _product((3 + gains**2) / 4)
    population, coherence = fidelity * squared_weight - fidelity**2, squared_gain - fidelity**2
    of_gains, of_pairs = _calibration_variances(misread)
    per_calibration = fidelity**2 * (0.75**2 * of_gains + 2.5**2 * of_pairs)
    return (3 * population + 1.5 * coherence) / 4, per_calibration


def _calibration_variances(misread: Floats) -> tuple[float, float]:
    """What one calibration shot leaves in the log of all gains, and in the number of pairs."""
    odds = misread / (1 - misread)
    of_gains = float(np.sum(4 * misread * (1 - misread) / (1 - 2 * misread) ** 2))
    return of_gains, max(_product(1 + odds) - 1 - float(odds.sum()), 0.0)


def _product(factors: Floats) -> float:
    return math.exp(min(float(np.log(factors).sum()), 300.0))


class TooWeakError(Exception):
    """The signal cannot be divided by. The message says why."""


class Readout:
    """The mitigation of one record. Raises TooWeakError where that would be guesswork."""

    def __init__(self, record: Record, shots: int, equator_shots: int) -> None:
        self._record, self._shots, self._equator_shots = record, shots, equator_shots
        rows = np.flatnonzero(record.rows(Kind.CALIBRATION, rejected=True))
        if len(rows) < 2:
            raise TooWeakError("Mitigation needs calibration shots, and none came back.")
        self._calibration = calibration = self._choose(rows)
        signals = np.where(calibration.unclear, 1.0, calibration.signals)
        # 1/x and exp(-x) are convex, so the plain factors would be too large on average.
        gains = signals / (signals**2 + calibration.variances * ~calibration.unclear)
        self._gains = np.where(np.abs(gains - 1) < 1e-9, 1 + 1e-9, gains)
        noise = _calibration_variances((1 - calibration.seen) / 2)[1] / calibration.shots
        self._for_pairs = [
            math.exp(-power * calibration.pairing() - power * (power + 1) / 2 * noise)
            for power in (1, 4)
        ]
        in_z = np.flatnonzero(record.rows(*Z_KINDS))
        deviations = words.take(record.bits, in_z) ^ words.from_string(record.plan.target.bits)
        values, self._slopes = _population(deviations, self._gains)
        self._population = self._in_blocks(_bounded_mean(values, self._gains), values, in_z)

    def fidelity(self, coherence: Quantity) -> Quantity:
        """The mitigated fidelity, for a raw coherence."""
        population, coherence, by_gain = self._terms(coherence)
        by_signal = -by_gain * self._gains**2 * ~self._calibration.unclear
        noise = self._calibration_noise(by_signal, -population.value - 4 * coherence.value)
        return population + coherence + noise

    def warnings(self, coherence: Quantity) -> list[str]:
        """What the calibration could not take into account."""
        calibration, found = self._calibration, []
        if self._record.rereads is None:
            population, coherence, by_gain = self._terms(coherence)
            usual = np.minimum(1 - 1 / self._gains, 2 * _USUAL_START_ERROR)
            value = max(population.value + coherence.value, 1e-9)
            bias = -value * math.expm1(-max(float(by_gain * self._gains**2 @ usual), 0.0) / value)
            found.append(
                "The calibration read each qubit once, so it counts start errors as misreads. At "
                f"the usual {_USUAL_START_ERROR:.1%} a qubit they would leave the mitigated "
                f"fidelity too high by about {bias:.3f}, and at most by all that mitigation adds."
            )
        if calibration.unclear.any():
            qubits = display.abridged(np.flatnonzero(calibration.unclear).tolist())
            found.append(
                f"A second reading cannot tell start errors from misreads on the target's qubits "
                f"{qubits}. They are not mitigated, so the mitigated fidelity errs low."
            )
        low, high = proportion(calibration.odd_shots(), calibration.shots).bounds(1e-5)
        parity = float(np.prod(calibration.seen)) * math.exp(4 * calibration.pairing())
        slack = normal_quantile(1e-5) * abs(parity) * self._drift() / 2
        if not low - slack <= (1 - parity) / 2 <= high + slack:
            found.append(
                "The calibration shows misreads that are correlated between more than two qubits, "
                "against the readout model. Do not rely on the mitigated fidelity."
            )
        return found

    def _terms(self, coherence: Quantity) -> tuple[Quantity, Quantity, Floats]:
        """The halves of the mitigated population and coherence, and their derivative by a gain."""
        of_population, of_coherence = (factor / 2 for factor in self._for_pairs)
        coherence = of_coherence * float(np.prod(self._gains)) * coherence
        by_gain = of_population * self._slopes + coherence.value / self._gains
        return of_population * self._population, coherence, by_gain

    def _choose(self, rows: Integers) -> Calibration:
        """The shots to calibrate with.

        Near the limit only lucky calibrations would pass, and they err low. So there a quarter of
        the shots decides whether to mitigate, and the others by how much.
        """
        whole = Calibration(self._record, rows)
        misreads = whole.shots * float(np.sum(1 - whole.seen)) / 2
        if self._is_strong(whole, whole.shots, 1 + _NEAR / math.sqrt(misreads + 1)):
            return whole
        deciding = np.arange(len(rows)) % 4 == 0
        if self._is_strong(Calibration(self._record, rows[deciding]), whole.shots):
            rest = Calibration(self._record, rows[~deciding])
            if min(rest.seen.min(), rest.signals.min(), rest.clean_shots) > 0:
                return rest
        raise TooWeakError(self._objection(whole))

    def _is_strong(self, calibration: Calibration, shots: int, factor: float = 1.0) -> bool:
        """Whether the signal suffices, with this many shots and these misreads times a factor."""
        wrong = factor * (1 - calibration.seen) / 2
        misread = factor * (1 - calibration.signals) / 2
        if max(wrong.max(), misread.max()) >= 0.5 or not calibration.clean_shots:
            return False
        signal = float(np.prod(1 - 2 * misread))
        enough = signal * math.sqrt(self._equator_shots) > 1 / _MAX_NOISE
        return enough and _drift(wrong, shots) < _MAX_DRIFT

    def _objection(self, calibration: Calibration) -> str:
        if calibration.seen.min() <= 0:
            return (
                f"The target's qubit {calibration.seen.argmin()} is misread half the time or more, "
                "so the signal is too weak to mitigate with any number of shots. Use another qubit."
            )
        signals = np.clip(calibration.signals, calibration.seen, 1.0)
        per_shot = _unit_variances((1 - signals) / 2, 0.75)[0]
        per_calibration = _unit_variances((1 - calibration.seen) / 2, 0.75)[1]
        equator_shots = max(self._equator_shots, 1)
        variance = per_shot * 2 / 3 / equator_shots + per_calibration / calibration.shots
        factor = max(variance / _USEFUL_ERROR**2, 2 / (_MAX_NOISE**2 * equator_shots), 2)
        needed = float(f"{self._shots * factor:.2g}")
        return (
            f"Readout leaves {np.prod(signals):.2g} of the parity signal, which is too weak to "
            f"mitigate with {self._shots:,} shots. A standard error of {_USEFUL_ERROR} needs about "
            f"{needed:{',.0f' if needed < 1e12 else '.1e'}} shots."
        )

    def _drift(self) -> float:
        return _drift((1 - self._calibration.seen) / 2, self._calibration.shots)

    def _calibration_noise(self, by_signal: Floats, by_pairing: float) -> Quantity:
        calibration, drift = self._calibration, self._drift()
        added = calibration.influence(by_signal, by_pairing)
        # Shots with two wrong bits may be too rare to show their own variance.
        pairs = _calibration_variances((1 - calibration.seen) / 2)[1] / calibration.shots
        independent = float(by_signal**2 @ calibration.variances) + by_pairing**2 * pairs
        variance = max(float(added @ added), independent)
        one_misread = 2 * float(np.abs(by_signal).max()) / calibration.shots

        def margins(tail: float) -> tuple[float, float]:
            quantile = normal_quantile(tail)
            margin = quantile * math.sqrt(variance)
            # Counts of rare misreads and products of gains are both skewed upwards.
            skewed = margin * math.exp(quantile * drift / 2) - math.log(tail) * one_misread
            return (margin, skewed) if by_signal.sum() <= 0 else (skewed, margin)

        noise = Quantity(0.0, variance, margins)
        return self._in_blocks(noise, added * calibration.shots, calibration.rows, fitted=2)

    def _in_blocks(
        self, mean: Quantity, values: Floats, rows: Integers, fitted: int = 1
    ) -> Quantity:
        """The mean of some rows' values, widened for what the shots of a block share."""
        if (size := self._record.plan.shots_per_setting) == 1:
            return mean
        block = np.unique(rows // size, return_inverse=True)[1]
        sums, shots = (np.bincount(block, part).astype(np.float64) for part in (values, None))
        return widen(mean, scatter_of(sums, shots, fitted))


def _drift(wrong: Floats, shots: int) -> float:
    """The relative standard error of the factor on the coherence."""
    of_gains, of_pairs = _calibration_variances(wrong)
    return math.sqrt((of_gains + 16 * of_pairs) / shots)


def _population(deviations: Words, gains: Floats) -> tuple[Floats, Floats]:
    """Each Z shot's mitigated population, and the derivative of their mean by each gain."""
    width, shots = len(gains), len(deviations)
    agree, differ = (1 + gains) / 2, (1 - gains) / 2
    values, slopes = np.zeros(shots), np.zeros(width)
    for wrong in (deviations, deviations ^ words.ones(width)):
        weights = fold(wrong, agree, differ, np.multiply)
        marked = words.column_sums(wrong, width, weights)
        values += weights
        slopes += ((weights.sum() - marked) / agree - marked / differ) / (2 * shots)
    return values, slopes


def _bounded_mean(values: Floats, gains: Floats) -> Quantity:
    """The mean of those values, with the limits of a binomial rate of equal variance."""
    agree, differ = (1 + gains) / 2, (1 - gains) / 2
    # A value lies between those of a clean shot and of one with the worst qubit wrong.
    high = max(float(np.prod(agree) + np.prod(differ)), float(values.max()))
    low = min(float(np.prod(agree) * np.min(differ / agree)), float(values.min()))
    shares = (values - low) / (high - low)
    padded = np.append(shares, [0.0, 1.0])
    trials = len(shares) * float(padded.mean() * (1 - padded.mean()) / padded.var())
    rate = proportion(float(shares.mean()) * trials, trials)
    return low + (high - low) * Quantity(
        rate.value, float(shares.var()) / len(shares), rate.margins
    )
