"""What the settings that a few blocks did not draw could hide, judged from the Z shots.

A pattern of wrong bits with the share p in the Z shots adds up to p to a setting's parity, with a
sign that the setting decides. It hides if the drawn settings mostly agree on that sign. Patterns
also hide by cancelling in all but a few settings, which takes three that XOR to 0.
"""

from collections import Counter

import numpy as np

from ghz_qiskit.protocol import words
from ghz_qiskit.protocol.protocols import Kind
from ghz_qiskit.protocol.record import Record
from ghz_qiskit.protocol.words import Integers

_COMMON_PATTERNS, _PATTERN_SHOTS = 48, 50_000


def hidden_parity(record: Record, drawn: Integers, spread: float) -> float:
    """How far off the mean parity of these rows' settings may be, if theirs has this spread."""
    plan, width = record.plan, record.plan.target.num_qubits
    rows = np.flatnonzero(record.rows(Kind.Z))
    rows = rows[:: len(rows) // _PATTERN_SHOTS + 1]
    wrong = words.take(record.bits, rows) ^ words.from_string(plan.target.bits)
    wrong ^= words.spread(wrong[:, 0] & np.uint64(1) == 1) & words.ones(width)
    wrong = words.take(wrong, words.any_set(wrong))
    if not len(wrong):
        return 0.0
    if plan.angle_steps is not None and plan.kinds[drawn[0]] == Kind.ANGLE:
        # At one angle on all qubits, only the number of wrong bits matters.
        flipped = words.weight(wrong)
        shares = np.bincount(np.minimum(flipped, width - flipped)) / len(rows)
        turns = np.outer(np.arange(len(shares)), plan.angle_steps[drawn]) / width
        agreement, cancelling = np.cos(2 * np.pi * turns).mean(axis=1), np.sort(shares)[-2]
    else:
        common = Counter(map(tuple, wrong.tolist())).most_common(_COMMON_PATTERNS)
        patterns = np.array([pattern for pattern, _ in common], np.uint64)
        shares = np.array([count for _, count in common]) / len(rows)
        masks = words.take(plan.masks, drawn)
        agreement = np.array([1 - 2 * words.parity(masks & row).mean() for row in patterns])
        share_of = {int.from_bytes(r.tobytes()): p for r, p in zip(patterns, shares, strict=True)}
        cancelling = max(
            min(p, q, share_of.get(a ^ b, 0.0))
            for a, p in share_of.items()
            for b, q in share_of.items()
        )
    sizes = np.minimum(shares, spread / np.sqrt(np.maximum(1 - agreement**2, 1e-12)))
    sizes = np.where(np.abs(agreement) > 1 - 1e-9, shares, sizes)
    return float(max(np.max(np.abs(agreement) * sizes), cancelling))
