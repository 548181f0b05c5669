"""The luck of the draw, for settings that the user says were drawn at random.

Over uniformly drawn strings the signs of the wrong patterns are pairwise independent. So the
variance of the parity is at most the sum of their squared chances, which the Z shots show. That
much is proved; Student's interval on it is an approximation.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ghz_qiskit.estimator.counts.scores import Scores, normal
from ghz_qiskit.estimator.counts.table import Counts, wrong_patterns
from ghz_qiskit.estimator.intervals.quantity import Quantity
from ghz_qiskit.protocol import words
from ghz_qiskit.protocol.target import Target
from ghz_qiskit.protocol.words import Floats, Words

RANDOM_SETTINGS = "The settings were drawn uniformly at random, and not chosen."
_FEWEST_TO_BALANCE = 4


@dataclass(frozen=True)
class Patterns:
    """The patterns of wrong bits in the Z shots, commonest first."""

    bits: Words
    hits: Floats
    shots: float
    width: int

    @classmethod
    def of(cls, in_z: Counts, target: Target) -> "Patterns":
        """Count them."""
        bits, hits = wrong_patterns(in_z, target.bits)
        wrong = words.any_set(bits)
        return cls(words.take(bits, wrong), hits[wrong], float(hits.sum()), target.num_qubits)

    def sample_strings(self, scores: Scores, masks: Words) -> Quantity:
        """The coherence from two or more distinct random strings.

        If one pattern outweighs the rest, the strings that notice it and those that do not get
        half the weight each, which cancels it. The weights never depend on the parities.
        """
        count, mean = len(scores), scores.mean()
        sides, between = np.zeros(count, np.int64), self._squares(self.hits)
        if len(self.hits) and count >= _FEWEST_TO_BALANCE:
            notices = words.parity(masks & self.bits[:1])
            balance = 4 * notices.mean() * (1 - notices.mean())
            rest, noise = self._squares(self.hits[1:]), float(np.mean(1 / scores.shots)) / 2
            if 2 * (rest + noise) < balance * (between + noise):
                sides, between = notices.astype(np.int64), rest
            elif not balance and 2 * (rest + noise) < between + noise:
                return mean + normal(0.0, between)  # It shifts all alike, and shows no scatter.
        sizes = np.bincount(sides)
        weights, freedom = 1 / (len(sizes) * sizes[sides]), count - len(sizes)
        if len(sizes) > 1:
            mean = scores.weighted(weights)
        residuals = scores.parities - (np.bincount(sides, scores.parities) / sizes)[sides]
        spread = float(weights @ weights)
        seen = max(spread * float(residuals @ residuals) / freedom - mean.variance, 0.0)
        undrawn = 1 - count / (1 << (self.width - 1))
        luck = _student(undrawn * max(spread * between, seen), freedom)
        # The squared chances are a ceiling: they set the limits, and the scatter sets the variance.
        return mean + replace(luck, variance=undrawn * seen)

    def luck_of_strings(self, count: int) -> Quantity:
        """What this many random strings add to a parity, at most."""
        return _student(self._squares(self.hits) / count, count - 1)

    def luck_of_angles(self, weights: Floats) -> Quantity:
        """What random angles add to a weighted parity. Patterns of one size share a frequency."""
        flipped = words.weight(self.bits)
        hits = np.bincount(np.minimum(flipped, self.width - flipped), self.hits).astype(np.float64)
        return _student(self._squares(hits) * float(weights @ weights), len(weights) - 1)

    def _squares(self, hits: Floats) -> float:
        """The sum of the squared chances, with one more hit for what few shots would miss."""
        return float(hits @ hits + 2 * hits.max(initial=0) + 1) / self.shots**2


@dataclass(frozen=True)
class Draw:
    """The user's word that the settings were drawn at random."""

    confidence: float
    patterns: Patterns | None
    """None without Z shots."""

    def leak(self, count: int) -> float:
        """The leak of this many settings, by Hoeffding's inequality, if no patterns tell more."""
        likely = math.sqrt(2 * math.log(2 / (1 - self.confidence)) / count)
        return 1.0 if self.patterns else min(likely, 1.0)


def _student(variance: float, freedom: int) -> Quantity:
    def margins(tail: float) -> tuple[float, float]:
        margin = -float(special.stdtrit(max(freedom, 1), tail)) * math.sqrt(variance)
        return margin, margin

    return Quantity(0.0, variance, margins)
