"""What calibration shots show of the readout.

A qubit's signal is 1 - 2p, for its chance p of a misread: the factor by which readout shrinks its
+-1 outcome. A qubit that starts in |1> looks misread too, but in both of two readings. So does a 1
that decays while it is read, but a 0 cannot decay. The start errors are therefore the share of 1s
that must be taken out of the unflipped shots to leave their two readings independent. Whatever else
turns a 0 into a lasting 1 counts as a start error, and so is not divided out.
"""

import math

import numpy as np

from ghz_qiskit.protocol import words
from ghz_qiskit.protocol.record import Record
from ghz_qiskit.protocol.words import Floats, Integers, Words

# Below this, two readings say too little of each other to find start errors with.
_MIN_CONTRAST = 0.05
_NUDGE = 1e-4


class Calibration:
    """The readout of each qubit, from some of a record's calibration shots."""

    def __init__(self, record: Record, rows: Integers) -> None:
        plan, self.rows, self.shots = record.plan, rows, len(rows)
        self._width = width = plan.target.num_qubits
        flips, self._wrong, again = (
            words.zeros(len(rows), width) if array is None else words.take(array, rows)
            for array in (plan.flips, record.bits, record.rereads)
        )
        self._columns = flips, self._wrong, again
        cells = [words.column_sums(self._cell(index), width) for index in range(8)]
        counts = np.array(cells).reshape(2, 2, 2, width)
        self.seen = 1 - 2 * counts[:, 1].sum(axis=(0, 1)) / max(self.shots, 1)
        """The signals with the start errors left in."""
        read_twice = record.rereads is not None
        self.unclear = (_determinants(counts)[1] < _MIN_CONTRAST) & read_twice
        """The qubits whose start errors cannot be told from misreads."""
        self.signals = _signals(counts, ~self.unclear & read_twice)
        steps = _NUDGE * np.eye(8).reshape(8, 2, 2, 2, 1)
        nudged = [_signals(counts + step, ~self.unclear & read_twice) for step in steps]
        self._slopes = (np.array(nudged) - self.signals) / _NUDGE * (np.array(cells) > 0)
        self.variances: Floats = np.sum(np.array(cells) * self._slopes**2, axis=0)
        """Of each signal."""
        self._clean = ~words.any_set(self._wrong)

    @property
    def clean_shots(self) -> int:
        """The shots with no wrong bit."""
        return int(self._clean.sum())

    def pairing(self) -> float:
        """The log of how much commoner clean shots are than if qubits erred independently.

        That is the mean number of pairs of qubits that are misread together in a shot.
        """
        return math.log(self.clean_shots / self.shots) - float(np.log((1 + self.seen) / 2).sum())

    def influence(self, by_signal: Floats, by_pairing: float) -> Floats:
        """What each shot adds to a result with these derivatives; the sum is 0."""
        nothing = np.zeros(self._width)
        total = sum(
            fold(self._cell(index), nothing, by_signal * slopes, np.add)
            for index, slopes in enumerate(self._slopes)
        )
        pairing = fold(self._wrong, nothing, 2 / (1 + self.seen), np.add) / self.shots
        pairing += self._clean / self.clean_shots
        added: Floats = total + by_pairing * (pairing - pairing.mean())
        return added

    def odd_shots(self) -> int:
        """The shots with an odd number of wrong bits."""
        return int(words.parity(self._wrong).sum())

    def _cell(self, index: int) -> Words:
        """Where the flip, the first error and the second are the three bits of the index."""
        found = words.ones(self._width)
        for bit, column in zip((4, 2, 1), self._columns, strict=True):
            found = found & (column if index & bit else ~column)
        return found


def _signals(counts: Floats, separate: words.Flags) -> Floats:
    """From counts by flip, first error, second error and qubit."""
    shots = counts.sum(axis=(1, 2))
    # Weighing a qubit's 0s and 1s equally takes out the luck of the flips.
    rates = counts[:, 1].sum(axis=1) / np.maximum(shots, 1)
    seen = 1 - 2 * rates.sum(axis=0) / np.maximum((shots >= 1).sum(axis=0), 1)
    zero, mixed, one = _determinants(counts)
    zero *= shots[0] / np.maximum(shots[0] - 1, 1)
    # The odds k of a start error solve det(unflipped - k flipped) = zero - k mixed + k^2 one = 0.
    root = np.sqrt(np.maximum(mixed**2 - 4 * zero * one, 0.0))
    odds = np.clip(2 * zero / np.maximum(mixed + root, _MIN_CONTRAST), -0.5, 0.5) * separate
    signals: Floats = seen * (1 + odds) / (1 - odds)
    return signals


def _determinants(counts: Floats) -> tuple[Floats, Floats, Floats]:
    """Of the two readings' tables for unflipped and for flipped shots, and the mixed term."""
    shares = counts / np.maximum(counts.sum(axis=(1, 2), keepdims=True), 1)
    zero, one = shares[0], shares[1, ::-1, ::-1]

    def cross(first: Floats, second: Floats) -> Floats:
        product: Floats = first[0, 0] * second[1, 1] - first[0, 1] * second[1, 0]
        return product

    return cross(zero, zero), cross(zero, one) + cross(one, zero), cross(one, one)


def fold(rows: Words, clear: Floats, marked: Floats, operation: np.ufunc) -> Floats:
    """For each row, the sum or product of a value for each qubit, looked up a byte at a time."""
    result = np.full(len(rows), float(operation.identity))
    for index, column in enumerate(words.to_bytes(rows, len(clear)).T):
        part = slice(8 * index, 8 * index + 8)
        choices = np.where(words.BYTE_BITS[:, : len(clear[part])], marked[part], clear[part])
        operation(result, operation.reduce(choices, axis=1).take(column), out=result)
    return result
