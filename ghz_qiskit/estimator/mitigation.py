"""Readout mitigation.

The model: each qubit is misread independently with its own chance p, which random flips make the
same for 0 and 1. A misread shrinks that qubit's +-1 outcome by 1 - 2p on average, so a gain of
u = 1/(1 - 2p) undoes it. Population and coherence are linear in each gain, so unbiased gains
give unbiased results.
"""

import math

import numpy as np

from ghz_qiskit.estimator.intervals.quantity import Quantity, normal_quantile, proportion
from ghz_qiskit.protocol import words
from ghz_qiskit.protocol.words import Floats, Words

_MIN_CALIBRATION_SHOTS = 200
# Past this noise in the coherence or in the total gain, dividing by the signal is guesswork.
_MAX_NOISE = 0.2
_USEFUL_ERROR = 0.05


def calibration_shots(shots: int, misread: Floats, fidelity: float, acceptance: float) -> int:
    """The calibration shots that minimize the error bar for the total spent, by a forecast."""
    per_shot, per_calibration = _unit_variances(np.minimum(misread, 0.45), fidelity)
    ratio = math.sqrt(per_calibration * acceptance / per_shot) if per_shot > 0 else 0.0
    # The floor guards against a forecast of perfect readout.
    return max(round(shots * min(max(ratio, 0.05), 1.0)), _MIN_CALIBRATION_SHOTS)


def _unit_variances(misread: Floats, fidelity: float) -> tuple[float, float]:
    """The variance that one shot and one calibration shot leave, if P = C = fidelity."""
    gains = 1 / (1 - 2 * misread)
    squared_gain, squared_weight = (
        math.exp(min(float(np.log(factors).sum()), 600.0))
        for factors in (gains**2, (3 + gains**2) / 4)
    )
    population, coherence = fidelity * squared_weight - fidelity**2, squared_gain - fidelity**2
    per_calibration = (1.5 * fidelity) ** 2 * float(np.sum(gains**2 * misread * (1 - misread)))
    return (3 * population + 1.5 * coherence) / 4, per_calibration


class Readout:
    """The readout of each qubit, from calibration shots in which a 1 is a misread."""

    def __init__(self, calibration: Words, num_qubits: int) -> None:
        self._calibration, self._width, self._shots = calibration, num_qubits, len(calibration)
        self.misread = words.column_sums(calibration, num_qubits) / max(self._shots, 1)

    def objection(self, shots: int, equator_shots: int) -> str | None:
        """Why the signal is too weak to divide by, if it is, for a run of this many shots."""
        if self._shots < 2:
            return "Mitigation needs calibration shots, and none came back."
        if self.misread.max() >= 0.5:
            return (
                f"The target's qubit {self.misread.argmax()} is misread half the time or more, so "
                "the signal is too weak to mitigate with any number of shots. Use another qubit."
            )
        signal = float(np.prod(1 - 2 * self.misread))
        if signal * math.sqrt(equator_shots) > 1 / _MAX_NOISE and self._drift() < _MAX_NOISE:
            return None
        per_shot, per_calibration = _unit_variances(self.misread, 0.75)
        variance = per_shot * 2 / 3 / max(equator_shots, 1) + per_calibration / self._shots
        factor = max(variance / _USEFUL_ERROR**2, 2 / (_MAX_NOISE**2 * max(equator_shots, 1)), 2)
        needed = float(f"{shots * factor:.2g}")
        return (
            f"Readout leaves {signal:.2g} of the parity signal, which is too weak to mitigate "
            f"with {shots:,} shots. A standard error of {_USEFUL_ERROR} needs about "
            f"{needed:{',.0f' if needed < 1e12 else '.1e'}} shots."
        )

    def is_correlated(self) -> bool:
        """Whether the calibration's own parity contradicts independent misreads."""
        odd = proportion(int(words.parity(self._calibration).sum()), self._shots)
        low, high = odd.bounds(1e-4)
        return not low <= (1 - np.prod(1 - 2 * self.misread)) / 2 <= high

    def fidelity(self, deviations: Words, coherence: Quantity) -> Quantity:
        """The mitigated fidelity, from the Z shots' differences from t and the raw coherence."""
        signals = 1 - 2 * self.misread
        # 1/x is convex, so the plain gain would be too large on average.
        gains = signals / (signals**2 + (1 - signals**2) / (self._shots - 1))
        gains = np.maximum(gains, 1 + 1e-9)
        population, slopes = _population(deviations, gains)
        coherence = float(np.prod(gains)) * coherence
        # The change in the fidelity for each qubit's chance of a misread.
        leverage = (slopes + coherence.value / gains) * gains**2
        return 0.5 * population + 0.5 * coherence + self._calibration_noise(leverage)

    def _drift(self) -> float:
        """The relative standard error of the product of all gains."""
        relative = 4 * self.misread * (1 - self.misread) / (1 - 2 * self.misread) ** 2
        return math.sqrt(float(relative.sum()) / self._shots)

    def _calibration_noise(self, leverage: Floats) -> Quantity:
        scores = _fold(self._calibration, np.zeros(self._width), leverage, np.add)
        independent = float(np.sum(leverage**2 * self.misread * (1 - self.misread)))
        variance = max(float(scores.var(ddof=1)), independent) / self._shots
        one_misread = float(np.abs(leverage).max()) / self._shots

        def margins(tail: float) -> tuple[float, float]:
            quantile = normal_quantile(tail)
            margin = quantile * math.sqrt(variance)
            # Counts of rare misreads and products of gains are both skewed upwards.
            skewed = margin * math.exp(quantile * self._drift() / 2) - math.log(tail) * one_misread
            # Near the limit only calibrations that came out mild are used, and they err low.
            skewed *= 1 + (self._drift() / _MAX_NOISE) ** 2
            return (margin, skewed) if leverage.sum() >= 0 else (skewed, margin)

        return Quantity(0.0, variance, margins)


def _population(deviations: Words, gains: Floats) -> tuple[Quantity, Floats]:
    """The mitigated population, and its derivative by each gain."""
    width, shots = len(gains), len(deviations)
    agree, differ = (1 + gains) / 2, (1 - gains) / 2
    values, slopes = np.zeros(shots), np.zeros(width)
    for wrong in (deviations, deviations ^ words.ones(width)):
        weights = _fold(wrong, agree, differ, np.multiply)
        marked = words.column_sums(wrong, width, weights)
        values += weights
        slopes += ((weights.sum() - marked) / agree - marked / differ) / (2 * shots)
    # A value lies between those of a clean shot and of one with the worst qubit wrong.
    high = max(float(np.prod(agree) + np.prod(differ)), float(values.max()))
    low = min(float(np.prod(agree) * np.min(differ / agree)), float(values.min()))
    return low + (high - low) * _bounded_mean((values - low) / (high - low)), slopes


def _bounded_mean(values: Floats) -> Quantity:
    """The mean of values from 0 to 1, with the limits of a binomial rate of equal variance."""
    padded = np.append(values, [0.0, 1.0])
    trials = len(values) * float(padded.mean() * (1 - padded.mean()) / padded.var())
    rate = proportion(float(values.mean()) * trials, trials)
    return Quantity(rate.value, float(values.var()) / len(values), rate.margins)


def _fold(rows: Words, clear: Floats, marked: Floats, operation: np.ufunc) -> Floats:
    """For each row, the sum or product of a value for each qubit, looked up a byte at a time."""
    result = np.full(len(rows), float(operation.identity))
    for index, column in enumerate(words.to_bytes(rows, len(clear)).T):
        part = slice(8 * index, 8 * index + 8)
        choices = np.where(words.BYTE_BITS[:, : len(clear[part])], marked[part], clear[part])
        operation(result, operation.reduce(choices, axis=1).take(column), out=result)
    return result
