"""Clifford algebra on small matrices: how any gate set spells a one-qubit gate and a CNOT.

A one-qubit Clifford is an index into a table of the 24 that exist; 0 is the identity.
"""

import functools
import heapq
import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[np.complex128]

# A qubit's frame is the logical axis that lies along the physical Z axis. Changing it takes a
# pulse, and it decides whether dephasing acts as a phase flip (Z) or as a bit flip (X, Y).
FRAME_Z, FRAME_X, FRAME_Y = range(3)

_AXES = np.array([[[1, 0], [0, -1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]]])
_H = np.array([[1, 1], [1, -1]], dtype=complex) / np.sqrt(2)
_S = np.diag([1, 1j])
_CNOT = np.eye(4, dtype=complex)[[0, 3, 2, 1]]  # The control is qubit 0, as in Qiskit.
_SWAP = np.eye(4, dtype=complex)[[0, 2, 1, 3]]


def _keys(matrices: Matrix) -> list[bytes]:
    """Hashable forms of a stack of unitaries, blind to global phase."""
    flat = matrices.reshape(len(matrices), -1)
    pivot = flat[np.arange(len(flat)), (abs(flat) > 0.1).argmax(axis=1)]
    aligned = np.ascontiguousarray(flat * (abs(pivot) / pivot)[:, None])
    return [row.tobytes() for row in np.rint(aligned.view(float) * 1e6).astype(np.int32)]


def _generate() -> Matrix:
    group = [np.eye(2, dtype=complex)]
    seen = set(_keys(np.array(group)))
    for element in group:
        products = np.array([_H @ element, _S @ element])
        for key, product in zip(_keys(products), products, strict=True):
            if key not in seen:
                seen.add(key)
                group.append(product)
    return np.array(group)


_GROUP = _generate()
_INDEX = {key: index for index, key in enumerate(_keys(_GROUP))}


def identify(matrix: Matrix) -> int | None:
    """The index of a one-qubit unitary, or None if it is not a Clifford."""
    return _INDEX.get(_keys(matrix[None])[0])


def _frame(matrix: Matrix) -> int:
    pulled_back = matrix.conj().T @ _AXES[0] @ matrix
    return int(abs(np.einsum("aij,ji->a", _AXES, pulled_back)).argmax())


HADAMARD = _INDEX[_keys(_H[None])[0]]
PRODUCT = [[_INDEX[key] for key in _keys(later @ _GROUP)] for later in _GROUP]
"""PRODUCT[later][earlier] is the gate that does one after the other."""
DIAGONAL = tuple(index for index, matrix in enumerate(_GROUP) if abs(matrix[0, 1]) < 0.1)
_FRAME_INTO = [_frame(matrix) for matrix in _GROUP]
_FRAME_OUT_OF = [_frame(matrix.conj().T) for matrix in _GROUP]


def cheapest_words(letters: Sequence[tuple[int, float]]) -> dict[int, tuple[float, list[int]]]:
    """For each Clifford that (Clifford, price) letters can spell: the price and their positions."""
    words: dict[int, tuple[float, list[int]]] = {}
    queue: list[tuple[float, int, list[int]]] = [(0.0, 0, [])]
    while queue:
        price, clifford, word = heapq.heappop(queue)
        if clifford not in words:
            words[clifford] = price, word
            for position, (letter, extra) in enumerate(letters):
                heapq.heappush(queue, (price + extra, PRODUCT[letter][clifford], [*word, position]))
    return words


@dataclass(frozen=True)
class Dressing:
    """The one-qubit Cliffords that turn a native gate into a CNOT. Pairs are (control, target)."""

    variants: tuple[tuple[tuple[int, int], tuple[int, int]], ...]
    """Equivalent choices of (gates before, gates after), all with the same frames."""
    frames_before: tuple[int, int]
    frames_after: tuple[int, int]
    between: tuple[int, int] | None
    """For a gate such as iSWAP, which is needed twice: what goes between the two."""

    @property
    def frames(self) -> tuple[int, ...]:
        """All four frames. Each that is not Z may take a pulse."""
        return self.frames_before + self.frames_after


@functools.cache
def _local_gates() -> tuple[Matrix, dict[bytes, tuple[int, int]]]:
    pairs = list(itertools.product(range(len(_GROUP)), range(len(_GROUP))))
    matrices = np.einsum("cij,tkl->ctkilj", _GROUP, _GROUP).reshape(-1, 4, 4)
    return matrices, dict(zip(_keys(matrices), pairs, strict=True))


def _dress(matrix: Matrix, between: tuple[int, int] | None) -> Dressing | None:
    matrices, pairs = _local_gates()
    remainders = _CNOT @ (matrix @ matrices).conj().transpose(0, 2, 1)
    by_frames: dict[tuple[int, ...], list[tuple[tuple[int, int], tuple[int, int]]]] = {}
    for before, key in zip(pairs.values(), _keys(remainders), strict=True):
        if after := pairs.get(key):
            frames = (*(_FRAME_OUT_OF[c] for c in after), *(_FRAME_INTO[c] for c in before))
            by_frames.setdefault(frames, []).append((before, after))
    if not by_frames:
        return None
    # Staying in the Z frame saves pulses, above all after the gate, where errors do more harm.
    best = min(by_frames)
    return Dressing(tuple(by_frames[best]), (best[2], best[3]), (best[0], best[1]), between)


def dress(matrix: Matrix, *, backwards: bool, twice: bool) -> Dressing | None:
    """A CNOT from one or two uses of a gate; `backwards` puts the control on its second qubit."""
    if backwards:
        matrix = _SWAP @ matrix @ _SWAP
    if not twice:
        return _dress(matrix, None)
    turns = [_FRAME_INTO.index(frame) for frame in (FRAME_Z, FRAME_X, FRAME_Y)]
    for control, target in itertools.product(turns, repeat=2):
        middle = np.kron(_GROUP[target], _GROUP[control])
        if dressing := _dress(matrix @ middle @ matrix, (control, target)):
            return dressing
    return None
