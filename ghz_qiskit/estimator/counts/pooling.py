"""Counts from several sources as one table, and whether those of one setting agree."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ghz_qiskit.estimator.counts.table import Counts, wrong_patterns
from ghz_qiskit.protocol import words
from ghz_qiskit.protocol.protocols import Kind
from ghz_qiskit.protocol.words import Integers

_SIGMAS, _FEWEST_SHOTS = 6, 30


def pooled(pieces: Sequence[Counts]) -> Counts:
    """Tables of one width as one. Their order and their copies say nothing about the whole."""
    if len(pieces) == 1:
        return pieces[0]
    arrays: dict[str, Any] = {
        field: np.asfortranarray(np.concatenate([getattr(piece, field) for piece in pieces]))
        for field in ("x", "z", "angles", "bits", "shots", "measured")
    }
    warnings = tuple(dict.fromkeys(warning for piece in pieces for warning in piece.warnings))
    counts = Counts(num_qubits=pieces[0].num_qubits, warnings=warnings, **arrays)
    return compared(counts, np.repeat(range(len(pieces)), [len(each.shots) for each in pieces]))


def compared(counts: Counts, sources: Integers) -> Counts:
    """With a warning if, in some setting, one source of rows stands far apart from the rest."""
    settings = counts.number_settings()
    size = int(settings.max()) + 1
    pairs, sets = np.unique(sources * size + settings, return_inverse=True)
    if len(pairs) == size:
        return counts
    # The target is not needed: a parity, or in Z the commonest outcome and its complement.
    measured = (counts.x | counts.z) | words.spread(np.isfinite(counts.angles))
    hits, width = words.parity(counts.bits & measured), counts.num_qubits
    if (in_z := counts.rows(Kind.Z)).any():
        wrong = words.weight(counts.bits ^ wrong_patterns(counts[in_z], "0" * width)[0][:1])
        hits = np.where(in_z, wrong % width == 0, hits)
    weights = counts.shots * counts.measured
    own, all_shots = np.bincount(sets, weights), np.bincount(settings, weights)[pairs % size]
    share = np.bincount(settings, weights * hits)[pairs % size] / np.maximum(all_shots, 1)
    excess = np.abs(np.bincount(sets, weights * hits) - own * share)
    variance = share * (1 - share) * own * (1 - own / np.maximum(all_shots, 1))
    # The second term covers the long tail of rare outcomes.
    apart = (excess > _SIGMAS * np.sqrt(variance) + _SIGMAS) & (own >= _FEWEST_SHOTS)
    if not apart.any():
        return counts
    label = counts[sets == apart.argmax()].label()
    warning = (
        f"The sets that were pooled for {label} differ by far more than shot noise, so the result "
        "is an average. If they are different experiments or settings, see --list and --key."
    )
    return replace(counts, warnings=(*counts.warnings, warning))
