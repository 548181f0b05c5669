"""The coherence from a set of X/Y strings or of angles k pi/L, each with its own shots."""

import enum
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ghz_qiskit.estimator import phase
from ghz_qiskit.estimator.counts.drawn_settings import look_random
from ghz_qiskit.estimator.counts.table import Counts, number_rows
from ghz_qiskit.estimator.intervals import blocks
from ghz_qiskit.estimator.intervals.quantity import Quantity, mean_parity
from ghz_qiskit.protocol.protocols import Kind
from ghz_qiskit.protocol.target import Target
from ghz_qiskit.protocol.words import Flags, Floats, Integers
from ghz_qiskit.support.errors import InputError

_NEGLIGIBLE = 1e-5
_MAX_HYPERGEOMETRIC = 10**9


class Reach(enum.IntEnum):
    """How much of the coherence some settings show."""

    BOUND = 0
    PART = 1
    WHOLE = 2


class Reading(NamedTuple):
    """The coherence at the target's phase. For a `BOUND`, the parity of the one setting."""

    coherence: Quantity
    reach: Reach
    used: Flags
    method: str
    fit: Callable[[], tuple[phase.PhaseFit, Flags]]
    """Fits the phase and names the rows used, or raises an `InputError`."""
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


class Scores(NamedTuple):
    """The errors and the shots of each setting."""

    errors: Floats
    shots: Floats

    def take(self, settings: Flags | Integers) -> "Scores":
        """The chosen settings."""
        return Scores(self.errors[settings], self.shots[settings])

    def halves(self, rng: np.random.Generator) -> tuple["Scores", "Scores"]:
        """Each setting's shots dealt at random into two independent halves."""
        errors, shots = (part.astype(np.int64) for part in self)
        large = shots >= _MAX_HYPERGEOMETRIC
        sizes = (shots + rng.integers(0, 2, len(shots))) // 2
        dealt = rng.hypergeometric(errors * ~large, (shots - errors) * ~large, sizes * ~large)
        # Beyond NumPy's range a coin for each shot serves as well.
        dealt[large] = rng.binomial(errors[large], 0.5)
        sizes[large] = dealt[large] + rng.binomial((shots - errors)[large], 0.5)
        first = Scores(dealt.astype(np.float64), sizes.astype(np.float64))
        return first, Scores(self.errors - first.errors, self.shots - first.shots)


def score(settings: Integers, errors: Flags, shots: Floats) -> Scores:
    """Add up the rows of each setting that has any."""
    totals = Scores(*(np.bincount(settings, w).astype(np.float64) for w in (shots * errors, shots)))
    return totals.take(totals.shots > 0)


def read_set(scores: Scores, size: int, population: Quantity) -> tuple[Quantity, Reach]:
    """The mean parity of a set of `size` settings, of which these were measured."""
    if len(scores.shots) == size:
        return 1 + -2 * blocks.complete_rate(*scores), Reach.WHOLE
    if len(scores.shots) == 1:
        return mean_parity(float(scores.errors[0]), float(scores.shots[0])), Reach.BOUND
    return 1 + -2 * blocks.sampled_rate(*scores, population), Reach.PART


def describe_set(reach: Reach, count: int, name: str) -> tuple[str, tuple[str, ...]]:
    """The method for `count` settings of a set called `name`, and what it assumes."""
    if reach == Reach.WHOLE:
        return f"all {count:,} {name} at equal weight", ()
    if reach == Reach.BOUND:
        return f"one of the {name}", ()
    method = f"a sample of {count:,} {name}, with the variance between them"
    return method, (f"The {name} were chosen at random, or are as typical as if they had been.",)


def read_strings(counts: Counts, target: Target, population: Quantity) -> Reading:
    """Strings with an even number of Ys measure the cosine of the phase, the others its sine."""
    size, errors = 1 << (target.num_qubits - 1), counts.errors(target)
    rows = [counts.rows(Kind.XY), counts.rows(Kind.PHASE)]
    sets = [score(number_rows(counts.z[r]), errors[r], counts.shots[r]) for r in rows]
    weights = math.cos(target.phase), math.sin(target.phase)
    needed = [i for i in (0, 1) if abs(weights[i]) > _NEGLIGIBLE]
    for i in needed:
        if len(sets[i].shots) < len(needed):
            raise InputError(
                f"the coherence at phase {target.phase:g} needs X/Y strings with an "
                f"{('even', 'odd')[i]} number of Ys, and the data has {len(sets[i].shots)}. "
                "Measure two or more, or give another phase."
            )
    parts = [read_set(sets[i], size, population) for i in needed]
    terms = [weights[i] * part for i, (part, _) in zip(needed, parts, strict=True)]
    reach = min(reach for _, reach in parts)
    count = sum(len(sets[i].shots) for i in needed)
    method, assumptions = describe_set(reach, count, "X/Y strings")
    patterned = [
        1 < len(part.shots) < size and not look_random(counts.z[r], target.num_qubits)
        for part, r in zip(sets, rows, strict=True)
    ]
    coherence, warnings = sum(terms[1:], terms[0]), list[str]()
    if leak := sum(abs(weights[i]) for i in needed if patterned[i]):
        coherence, assumptions = blocks.allow_for(coherence, leak, population), ()
        warnings.append(
            "These X/Y strings follow a pattern, so they need not be typical of all. The interval "
            "allows for the worst case; strings drawn at random would narrow it."
        )

    def fit() -> tuple[phase.PhaseFit, Flags]:
        found = _fit_strings(sets, size, target, population)
        if any(patterned):
            leak = math.sqrt(sum(patterned))
            found = found._replace(coherence=blocks.allow_for(found.coherence, leak, population))
        return found, rows[0] | rows[1]

    return Reading(
        coherence,
        reach,
        np.logical_or.reduce([rows[i] for i in needed]),
        method,
        fit,
        assumptions,
        tuple(warnings),
    )


def _fit_strings(
    sets: list[Scores], size: int, target: Target, population: Quantity
) -> phase.PhaseFit:
    rng = np.random.default_rng(0)

    def with_halves(scores: Scores) -> list[Quantity]:
        count = len(scores.shots)
        if count == size and scores.shots.min() > 1:
            halves = scores.halves(rng)
        elif count >= 4:
            # Halves that shared their settings would share the luck of that sample.
            first = rng.permutation(count) < count // 2
            halves = scores.take(first), scores.take(~first)
        else:
            raise InputError(
                "fitting the phase needs X/Y strings with even and with odd numbers of Ys (all, "
                "or four or more of each), or a scan of angles. Leave out --fit-phase."
            )
        return [read_set(part, size, population)[0] for part in (scores, *halves)]

    def coherence(cosine: Quantity, sine: Quantity) -> phase.Coherence:
        return lambda shift: phase.from_quadratures(cosine, sine)(target.phase + shift)

    return phase.fit_phase(*map(coherence, *map(with_halves, sets)))
