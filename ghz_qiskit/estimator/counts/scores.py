"""Parities with their error bars, whether they come from counts or from stated values."""

import math
import zlib
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ghz_qiskit.estimator.counts.table import Counts, Data, Values, number_rows
from ghz_qiskit.estimator.intervals.quantity import (
    Quantity,
    complete_rate,
    mean_parity,
    normal_quantile,
    proportion,
)
from ghz_qiskit.protocol import scoring, words
from ghz_qiskit.protocol.protocols import Kind
from ghz_qiskit.protocol.target import Target
from ghz_qiskit.protocol.words import Flags, Floats, Integers, Words
from ghz_qiskit.support.errors import InputError

_MAX_HYPERGEOMETRIC = 10**9
_MAX_IMPLIED = 10**12
_SIGMAS_BEYOND_ONE = 6


@dataclass(frozen=True)
class Scores:
    """The shots of each row or setting, and how many of them had the wrong parity."""

    errors: Floats
    shots: Floats
    stated: Floats | None = None
    """The variance of each parity, for values that came with errors."""
    counted: bool = True
    """False where the shots are unknown, and each value stands as one."""

    @classmethod
    def of(cls, data: Data, target: Target) -> Self:
        """Each row against the target's parity; at an angle, against the target's sign."""
        in_z = words.parity(data.z & words.from_string(target.bits))
        odd = np.where(data.kinds == Kind.Z_PARITY, in_z, scoring.xy_parity(target, data.z))
        if isinstance(data, Counts):
            read = np.where(
                np.isnan(data.angles)[:, None], data.bits & (data.x | data.z), data.bits
            )
            return cls(data.shots * (words.parity(read) ^ odd), data.shots)
        _check(data)
        parities, given = np.where(odd, -data.values, data.values), np.isfinite(data.errors)
        counted = bool(np.all(data.shots >= 1) and np.all(np.abs(parities) <= 1))
        shots = data.shots if counted else np.ones(len(parities))
        stated = np.where(given, data.errors**2, (1 - parities**2) / np.fmax(data.shots, 1))
        exact = counted and not given.any()
        return cls(shots * (1 - parities) / 2, shots, None if exact else stated, counted)

    def __len__(self) -> int:
        return len(self.shots)

    def __getitem__(self, rows: Flags | Integers) -> Self:
        stated = None if self.stated is None else self.stated[rows]
        return replace(self, errors=self.errors[rows], shots=self.shots[rows], stated=stated)

    @property
    def parities(self) -> Floats:
        """The mean of each one's +-1 outcomes."""
        return 1 - 2 * self.errors / self.shots

    def negated(self, rows: Flags) -> Self:
        """The same with the other parity as the right one in these rows."""
        return replace(self, errors=np.where(rows, self.shots - self.errors, self.errors))

    def pooled(self, settings: Integers) -> Self:
        """Add up the rows of each setting that has any."""

        def add(values: Floats) -> Floats:
            return np.bincount(settings, values).astype(np.float64)[np.bincount(settings) > 0]

        shots = add(self.shots)
        stated = None if self.stated is None else add(self.shots**2 * self.stated) / shots**2
        return replace(self, errors=add(self.errors), shots=shots, stated=stated)

    def mean(self) -> Quantity:
        """The mean parity, with every setting at equal weight whatever its shots."""
        counted = 1 + -2 * complete_rate(self.errors, self.shots) if self.counted else None
        return self._as_stated(np.full(len(self), 1 / len(self)), counted)

    def weighted(self, weights: Floats) -> Quantity:
        """A weighted sum of the parities."""
        used = np.abs(weights) > 1e-12
        part, sizes = self.negated(weights < 0)[used], np.abs(weights[used])
        if not self.counted:
            return part._as_stated(sizes, None)
        rates, shots = part.errors / part.shots, part.shots
        # Settings whose shots weigh alike are pooled into one binomial, which errs wide.
        groups = np.unique(np.floor(np.log2(sizes / shots)), return_inverse=True)[1]
        mass, failed, noise = (
            np.bincount(groups, values) for values in (sizes, sizes * rates, sizes**2 / shots)
        )
        terms = (
            float(m) * mean_parity(float(min(f / m, 1) * m * m / n), float(m * m / n))
            for m, f, n in zip(mass, failed, noise, strict=True)
        )
        spreads = np.where(shots > 1, 4 * rates * (1 - rates) / np.maximum(shots - 1, 1), 1.0)
        pooled = replace(sum(terms, exactly(0.0)), variance=float(sizes**2 @ spreads))
        return part._as_stated(sizes, pooled)

    def mean_of_shared(self) -> Quantity:
        """As `mean`, with limits that hold even if all were read from the same shots."""
        count = len(self)
        stated = None if self.stated is None else self.stated * count
        shared = replace(self, errors=self.errors / count, shots=self.shots / count, stated=stated)
        return replace(self.mean(), margins=shared.mean().margins)

    def halves(self, rng: np.random.Generator) -> tuple[Self, Self]:
        """Two independent halves: each setting's shots dealt at random."""
        if self.stated is not None:
            # A normal value plus and minus as much noise again gives two independent ones.
            noise = self.shots * rng.normal(0, np.sqrt(self.stated)) / 2
            half = replace(self, stated=2 * self.stated, counted=False)
            return replace(half, errors=self.errors + noise), replace(
                half, errors=self.errors - noise
            )
        errors, shots = (np.rint(part).astype(np.int64) for part in (self.errors, self.shots))
        large = shots >= _MAX_HYPERGEOMETRIC
        sizes = (shots + rng.integers(0, 2, len(shots))) // 2
        dealt = rng.hypergeometric(errors * ~large, (shots - errors) * ~large, sizes * ~large)
        # Beyond NumPy's range a coin for each shot serves as well.
        dealt[large] = rng.binomial(errors[large], 0.5)
        sizes[large] = dealt[large] + rng.binomial((shots - errors)[large], 0.5)
        first, second = np.array([[dealt, sizes], [errors - dealt, shots - sizes]], np.float64)
        return type(self)(*first), type(self)(*second)

    def _as_stated(self, weights: Floats, counted: Quantity | None) -> Quantity:
        """The sum with the stated errors, and limits no narrower than its shots allow."""
        if self.stated is None and counted is not None:
            return counted
        assert self.stated is not None
        stated = normal(float(weights @ self.parities), float(weights**2 @ self.stated))
        if counted is None and stated.variance > 0:
            # Errors near a parity of 1 are lopsided, like those of the shots that they imply.
            rates = np.clip(self.errors / self.shots, 0, 1)
            implied = 4 * float(weights**2 @ (rates * (1 - rates))) / stated.variance
            if 1 <= implied < _MAX_IMPLIED:
                counted = Scores(rates * implied, np.full(len(self), implied)).weighted(weights)
        return _no_narrower(stated, counted or stated)


def by_string(data: Data, target: Target) -> tuple[Scores, Words]:
    """The scores of each Pauli string of one kind, and the qubits on which it has Z or Y."""
    settings = number_rows(data.z)
    first = np.unique(settings, return_index=True)[1]
    return Scores.of(data, target).pooled(settings), words.take(data.z, first)


def dealer(salt: float, *sets: Scores) -> np.random.Generator:
    """Random numbers that the data decides: results repeat, but no one split favours them all."""
    parts = (part for scores in sets for part in (scores.errors, scores.shots))
    return np.random.default_rng(zlib.crc32(np.concatenate([[salt], *parts]).tobytes()))


def normal(value: float, variance: float) -> Quantity:
    """A value with normal error bars."""

    def margins(tail: float) -> tuple[float, float]:
        margin = normal_quantile(tail) * math.sqrt(variance)
        return margin, margin

    return Quantity(value, variance, margins)


def stated_share(value: float, error: float) -> Quantity:
    """A share with a standard error, and limits no narrower than the shots that those imply."""
    stated, spread = normal(value, error**2), value * (1 - value)
    if not 0 < error**2 <= spread < _MAX_IMPLIED * error**2:
        return stated
    return _no_narrower(stated, proportion(value * spread / error**2, spread / error**2))


def _no_narrower(stated: Quantity, counted: Quantity) -> Quantity:
    def margins(tail: float) -> tuple[float, float]:
        down, up = map(max, stated.margins(tail), counted.margins(tail))
        return down, up

    return replace(stated, margins=margins)


def exactly(value: float) -> Quantity:
    """A value with no error."""
    return normal(value, 0.0)


def _check(data: Values) -> None:
    if np.any(bare := ~(data.errors >= 0) & ~(data.shots >= 1)):
        raise InputError(
            f"the value of {data[bare].label()} has no error and no number of shots, so it can "
            "have no error bar. Add one of the two, or --shots."
        )
    reach = 1 + _SIGMAS_BEYOND_ONE * np.nan_to_num(data.errors) + 1e-9
    if np.any(beyond := ~(np.abs(data.values) <= reach)):
        raise InputError(
            f"the value of {data[beyond].label()} is {data.values[beyond][0]:g}, but a parity lies "
            "from -1 to 1. Give the mean product of the +-1 outcomes."
        )
