"""Telling the flips of single qubits from those of gates.

An error that flips one of two qubits shrinks their correlation <ZZ>, and independent errors
multiply. So -log <ZZ> is a sum of rates: the two qubits' own, and those of the gates whose errors
separate them. A non-negative fit to nearby pairs, and to the checks, gives the rates.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from ghz_qiskit.protocol.words import Bytes, Flags, Floats, Integers, Words

_NEIGHBOURS = 8
# Rates that the data cannot tell apart are drawn to the usual ones, and share what is left.
_RIDGE, _ROUNDS = 1e-4, 4
_PATIENCE = 10
_MANY_SHOTS = 10_000


class Rates(NamedTuple):
    """Chances with their standard errors."""

    values: Floats
    errors: Floats

    @classmethod
    def of(cls, flags: Flags, groups: int) -> Self:
        """The share of shots in which each column is set."""
        if not len(flags):
            return cls(np.zeros(flags.shape[1]), np.full(flags.shape[1], 0.5))
        shares, noise = _shares(_by_column(flags), len(flags), groups)
        return cls.scattering(shares, noise, len(flags))

    @classmethod
    def scattering(cls, values: Floats, noise: Floats, shots: int) -> Self:
        """With errors from what each group of shots adds, and at least those of counting."""
        padded = (values * shots + 1) / (shots + 2)
        return cls(
            values, np.sqrt(np.maximum((noise**2).sum(axis=1), padded * (1 - padded) / shots))
        )


def _by_column(flags: Flags) -> Bytes | Words:
    """Each column's flags as a row of bits: in words, if the stretches can spare the finer cuts."""
    packed = np.zeros((-(-len(flags) // 64) * 8, flags.shape[1]), np.uint8)
    for bit in range(8):  # Several times faster than packing the transpose.
        part = flags[bit::8].view(np.uint8)
        packed[: len(part)] |= part * np.uint8(1 << bit)
    rows = np.ascontiguousarray(packed.T)
    return rows.view(np.uint64) if len(flags) > _MANY_SHOTS else rows[:, : -(-len(flags) // 8)]


def _shares(packed: Bytes | Words, shots: int, groups: int) -> tuple[Floats, Floats]:
    """The share of set bits in each row, and what each stretch of shots adds to its error."""
    starts = np.unique(np.arange(groups) * packed.shape[1] // groups)
    parts = np.hsplit(packed, starts[1:])
    counts = np.column_stack([np.bitwise_count(part).sum(axis=1) for part in parts])
    shares = counts.sum(axis=1) / shots
    excess = counts - np.outer(shares, np.diff(8 * packed.itemsize * starts, append=shots))
    return shares, excess / shots * np.sqrt(len(starts) / max(len(starts) - 1, 1))


class Fit(NamedTuple):
    """What explains the flips."""

    qubits: Rates
    isolation: Rates
    """How often each data qubit disagrees with its closest partner."""
    pairs: list[tuple[int, int]]
    couplers: Rates


def fit_flips(
    wrong: Flags, width: int, gates: list[dict[str, Any]], reads: list[tuple[int, int]], groups: int
) -> Fit:
    """The columns of `wrong` are `width` data qubits, then the checks.

    `reads` pairs the column of a guard with that of a data qubit whose misreads flip it too.
    """
    from scipy import sparse
    from scipy.sparse.linalg import splu

    shots, size = wrong.shape
    # One more qubit that never flips pads every parity to three qubits.
    columns = np.pad(_by_column(wrong), ((0, 1), (0, 0)))
    labels = _labels(gates, size + 1)
    own = sparse.eye_array(size + 1, size, format="lil", dtype=np.uint8)
    for guard, qubit in reads:
        own[guard, qubit] = 1
    own = own.tocsr()
    guarded = own[:, sorted({qubit for _, qubit in reads})].toarray()
    a, b, c = _parities(np.hstack([labels, guarded]), width).T
    odd, noise = _shares(columns[a] ^ columns[b] ^ columns[c], shots, groups)
    closest = [
        min(np.flatnonzero(((a == q) | (b == q)) & (c == size)), key=odd.item) for q in range(width)
    ]
    isolation = Rates.scattering(odd[closest], noise[closest], shots)
    means = np.maximum(1 - 2 * odd, 0.5 / np.sqrt(shots))
    weights = means / np.sqrt(1 - means**2 + 4 / shots)

    pairs = [sorted(gate["qubits"]) for gate in gates]
    couplers, which = np.unique(pairs, axis=0, return_inverse=True)
    alone = own[a] + own[b] + own[c]
    alone.data %= 2
    of_coupler = sparse.eye_array(len(couplers), format="csr")[which.ravel()]
    upset = sparse.csr_array((labels[a] ^ labels[b] ^ labels[c]) != 0, dtype=np.float64)
    design = sparse.diags_array(weights) @ sparse.hstack([alone, upset @ of_coupler])
    normal = design.T @ design
    ridge = _RIDGE * normal.diagonal() + 1e-9
    normal = (normal + sparse.diags_array(ridge)).tocsc()
    wanted, found = design.T @ (-weights * np.log(means)), np.zeros(len(ridge))
    for _ in range(_ROUNDS):
        usual = np.repeat(
            [np.median(found[:width]), np.median(found[size:])], [size, len(couplers)]
        )
        found = solve_non_negative(normal, wanted + ridge * usual)
    noise = splu(normal).solve(design.T @ ((2 * weights / means)[:, None] * noise))

    def rates(part: slice, most: float) -> Rates:
        left = np.exp(-found[part])
        return Rates.scattering(most * (1 - left), most * left[:, None] * noise[part], shots)

    named = [(low, high) for low, high in couplers.tolist()]
    return Fit(rates(slice(size), 0.5), isolation, named, rates(slice(size, None), 0.75))


def solve_non_negative(normal: Any, wanted: Floats) -> Floats:
    """Non-negative least squares from sparse normal equations, by block pivoting.

    SciPy's `nnls` is dense, and takes longer than the whole run at a thousand qubits.
    """
    from scipy.sparse.linalg import spsolve

    free, fewest, tries = np.ones(len(wanted), np.bool_), len(wanted) + 1, 0
    while True:
        solution = np.zeros(len(wanted))
        if free.any():
            solution[free] = spsolve(normal[free][:, free], wanted[free])
        slopes = (normal @ solution - wanted) / normal.diagonal()
        (misplaced,) = np.nonzero(np.where(free, solution, slopes) < -1e-10)
        if not len(misplaced):
            return np.maximum(solution, 0.0)
        fewest, tries = (len(misplaced), 0) if len(misplaced) < fewest else (fewest, tries + 1)
        # Swapping all at once can cycle; swapping only the last cannot.
        free[misplaced if tries < _PATIENCE else misplaced[-1:]] ^= True


def _labels(gates: list[dict[str, Any]], size: int) -> Bytes:
    """For each qubit and gate, a bit for each error of the gate: whether it flips the qubit."""
    labels = np.zeros((size, len(gates)), np.uint8)
    for column, gate in zip(labels.T, gates, strict=True):
        for flipped in gate["flips"]:
            octets = np.frombuffer(int(flipped, 16).to_bytes(-(-size // 8), "little"), np.uint8)
            column[:] = 2 * column + np.unpackbits(octets, count=size, bitorder="little")
    return labels


def _parities(labels: Bytes, width: int) -> Integers:
    """Triples that are even without errors: nearby data pairs, checks, and the two together."""
    blank = len(labels) - 1
    together = np.zeros((width, width), np.float32)
    for label in np.unique(labels):
        members = (labels[:width] == label).astype(np.float32)
        together += members @ members.T
    np.fill_diagonal(together, -1)
    nearest = np.argsort(-together, axis=1, kind="stable")[:, : min(_NEIGHBOURS, width - 1)]
    pairs = np.column_stack([np.arange(width).repeat(nearest.shape[1]), nearest.ravel()])
    pairs = np.unique(np.sort(pairs, axis=1), axis=0)
    separated = (labels[pairs[:, 0]] != labels[pairs[:, 1]]).astype(np.float32)
    pair, check = np.nonzero(separated @ (labels[width:blank] != 0).T.astype(np.float32))
    alone = [(qubit, blank, blank) for qubit in range(width, blank)]
    return np.vstack(
        [
            np.column_stack([pairs, np.full(len(pairs), blank)]),
            np.column_stack([pairs[pair], width + check]),
            np.array(alone, np.int64).reshape(-1, 3),
        ]
    )
