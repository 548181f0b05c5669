"""A result's outcomes as shares with intervals, whether they came as a run or as counts."""

from typing import NamedTuple

import numpy as np

from ghz_qiskit.estimator.counts.table import Counts
from ghz_qiskit.estimator.estimate import Estimate
from ghz_qiskit.estimator.intervals.quantity import clopper_pearson
from ghz_qiskit.protocol import words
from ghz_qiskit.protocol.protocols import Kind
from ghz_qiskit.protocol.words import Flags, Floats, Integers, Words


class Outcomes(NamedTuple):
    """Rows of a setting and the bits that it gave."""

    bits: Words
    y: Words
    """The qubits measured in Y."""
    angles: Floats
    """NaN for a Pauli string."""
    shots: Floats
    blocks: Integers | None = None
    """Equal for shots that share a setting and a twirl, and so are not independent."""


class Shares(NamedTuple):
    """For each point of a picture."""

    value: Floats
    low: Floats
    high: Floats

    @property
    def bars(self) -> Floats:
        """The interval as Matplotlib takes it."""
        return np.abs([self.value - self.low, self.high - self.value])


def outcomes_of(result: Estimate, *kinds: Kind) -> Outcomes | None:
    """The shots of these kinds that count, if there are any. A twirl's X is undone in Z."""
    record, counts = result.record, result._counts
    if record is not None and (rows := np.flatnonzero(record.rows(*kinds))).size:
        plan, bits = record.plan[rows], words.take(record.bits, rows)
        if Kind.Z in kinds:
            bits = bits ^ (words.spread(plan.twirl_x) & words.ones(result.qubits))
        steps = np.full(len(rows), np.nan) if plan.angle_steps is None else plan.angle_steps
        blocks = rows // plan.shots_per_setting if plan.shots_per_setting > 1 else None
        return Outcomes(bits, plan.masks, steps * np.pi / result.qubits, np.ones(len(rows)), blocks)
    if isinstance(counts, Counts) and (chosen := counts.rows(*kinds)).any():
        part = counts[chosen]
        return Outcomes(part.bits, part.z, part.angles, part.shots)
    return None


def share(outcomes: Outcomes, hits: Flags, among: Flags, confidence: float) -> list[float]:
    """A share and its limits. Blocks count as fewer shots, as far as their scatter says."""
    shots, hit = outcomes.shots[among], hits[among]
    total, value = float(shots.sum()), float(np.average(hit, weights=shots))
    if outcomes.blocks is not None and 0 < value < 1:
        scatter = np.square(np.bincount(outcomes.blocks[among], hit - value)).sum()
        total /= max(scatter / (total * value * (1 - value)), 1.0)
    return [value, *clopper_pearson(value * total, total, (1 - confidence) / 2)]
