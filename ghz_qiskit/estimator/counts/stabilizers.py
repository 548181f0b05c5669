"""What the values of some stabilizers prove.

In the GHZ basis every state but the target violates some stabilizer of a generating set. If each
violates d or more of n, their mean violation rate v gives F >= 1 - (n/d) v. Likewise for the
population, from the stabilizers made of Z and I.
"""

import math
from typing import NamedTuple

import numpy as np

from ghz_qiskit.estimator.counts.scores import Scores, by_string, exactly
from ghz_qiskit.estimator.counts.strings import quadratures
from ghz_qiskit.estimator.counts.table import Data, Values, number_rows
from ghz_qiskit.estimator.intervals.quantity import Quantity
from ghz_qiskit.protocol import words
from ghz_qiskit.protocol.protocols import Kind
from ghz_qiskit.protocol.target import Target
from ghz_qiskit.protocol.words import Flags

_MAX_SEARCHED = 16
"""Up to this many generators, every state of the basis is tried to find d."""


class Bound(NamedTuple):
    """What a fidelity or a population is at least, and at most."""

    least: Quantity
    ceilings: tuple[Quantity, ...]
    cost: float
    """n/d: what the bound loses for each unit of the violation rate."""
    used: Flags
    method: str


def whole_population(data: Data, target: Target) -> tuple[Quantity, Flags] | None:
    """The population and its rows, if every parity of Zs is there: it is their mean."""
    rows, size = _z_parities(data), 1 << (target.num_qubits - 1)
    if rows.sum() < size - 1:
        return None
    scores, _ = by_string(data[rows], target)
    if len(scores) < size - 1:
        return None
    return 1 / size + (1 - 1 / size) * _z_mean(data, scores), rows


def bound_population(data: Data, target: Target) -> Bound | None:
    """From parities of Zs that link all the qubits."""
    return _bound(data, target, {})


def bound_fidelity(data: Data, target: Target) -> Bound | None:
    """From any stabilizers that generate them all."""
    needed = quadratures(target)
    # At other phases than the multiples of pi/2, no X/Y string is a stabilizer.
    return _bound(data, target, needed) if len(needed) == 1 else None


def _bound(data: Data, target: Target, strings: dict[Kind, float]) -> Bound | None:
    in_z = _z_parities(data)
    rows = np.flatnonzero(in_z | data.rows(*strings))
    settings = number_rows(np.column_stack([data.x[rows, 0], data.z[rows]]))
    first = rows[np.unique(settings, return_index=True)[1]]
    # A string's letter on qubit 0 follows from the others, so that bit can say whether it is X/Y.
    octets = words.to_bytes(words.take(data.z, first), target.num_qubits)
    vectors = [
        int.from_bytes(row.tobytes(), "little") >> 1 << len(strings) | across
        for row, across in zip(octets, (~in_z[first]).tolist(), strict=True)
    ]
    sizes = words.weight(words.take(data.x | data.z, first))
    found = _cover(
        vectors, np.argsort(sizes, kind="stable").tolist(), target.num_qubits - (not strings)
    )
    if found is None:
        return None
    chosen, distance = found
    used = np.zeros(len(in_z), np.bool_)
    used[rows] = np.isin(settings, chosen)
    least, ceilings = exactly(1.0), []
    for part, sign in ((used & in_z, 0.0), (used & ~in_z, sum(strings.values()))):
        if part.any():
            scores, _ = by_string(data[part], target)
            mean = math.copysign(1, sign) * scores.mean() if sign else _z_mean(data, scores)
            least += len(scores) / distance / 2 * (mean + -1)
            ceilings.append(0.5 + 0.5 * mean)
    method = f"{len(chosen):,} stabilizers, of which any other state of the GHZ basis violates "
    return Bound(
        least, tuple(ceilings), len(chosen) / distance, used, f"{method}{distance} or more"
    )


def _cover(vectors: list[int], order: list[int], rank: int) -> tuple[list[int], int] | None:
    """Which of the vectors to use and their d, or None if they do not span the space."""
    basis: dict[int, int] = {}
    chosen = []
    for index in order:
        vector = vectors[index]
        while (top := vector.bit_length()) in basis:
            vector ^= basis[top]
        if vector:
            basis[top] = vector
            chosen.append(index)
            if len(chosen) == rank:
                break
    else:
        return None
    if rank < len(vectors) and rank <= _MAX_SEARCHED:
        # The Walsh-Hadamard transform counts, for each state, those it passes less those it fails.
        present = np.bincount(vectors, minlength=1 << rank).reshape((2,) * rank)
        distance = round((len(vectors) - np.fft.fftn(present).real.ravel()[1:].max()) / 2)
        if len(vectors) <= rank * distance:
            return order, distance
    return chosen, 1


def _z_parities(data: Data) -> Flags:
    return data.rows(Kind.Z_PARITY) & words.any_set(data.z)


def _z_mean(data: Data, scores: Scores) -> Quantity:
    """An Estimator reads all parities of Zs from the same shots, and its values do not say so."""
    return scores.mean_of_shared() if isinstance(data, Values) else scores.mean()
