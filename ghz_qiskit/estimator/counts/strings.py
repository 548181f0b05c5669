"""The coherence from X/Y strings: even numbers of Ys show the phase's cosine, odd ones its sine."""

import math

from ghz_qiskit.estimator import phase
from ghz_qiskit.estimator.counts.reading import Fitted, Parity, Reach, Reading
from ghz_qiskit.estimator.counts.sampling import RANDOM_SETTINGS, Draw
from ghz_qiskit.estimator.counts.scores import Scores, by_string, dealer, exactly
from ghz_qiskit.estimator.counts.table import Data
from ghz_qiskit.protocol.protocols import Kind
from ghz_qiskit.protocol.target import Target
from ghz_qiskit.protocol.words import Words
from ghz_qiskit.support.errors import InputError

_NEGLIGIBLE = 1e-5
_CHOSEN = (
    "These are not all of the X/Y strings, and a state can pass some and fail the rest, so the "
    "limits and the verdict allow for the worst case. If you drew them uniformly at random, "
    "--random-settings narrows the limits."
)


def quadratures(target: Target) -> dict[Kind, float]:
    """The kinds of string that the coherence at the target's phase needs, with their weights."""
    weights = {Kind.XY: math.cos(target.phase), Kind.PHASE: math.sin(target.phase)}
    return {kind: weight for kind, weight in weights.items() if abs(weight) > _NEGLIGIBLE}


def read_strings(data: Data, target: Target, draw: Draw | None) -> Reading:
    """Every string at equal weight. `draw` is None unless they were drawn at random."""
    needed, size = quadratures(target), 1 << (target.num_qubits - 1)
    for kind in needed:
        if not data.rows(kind).any():
            which, other = ("odd", "0") if kind == Kind.PHASE else ("even", "1.5707963")
            raise InputError(
                f"the coherence at phase {target.phase:g} needs X/Y strings with an {which} number "
                f"of Ys, and the data has none. Its strings suit --phase {other}."
            )
    sets = {kind: by_string(data[data.rows(kind)], target) for kind in needed}
    parts = [(weight, _read_set(*sets[kind], size, draw)) for kind, weight in needed.items()]
    zero, counts = exactly(0.0), [len(scores) for scores, _ in sets.values()]
    parity = Parity(
        sum((weight * part.mean for weight, part in parts), zero),
        # A pattern's own coherence is shared between its cosine and its sine.
        math.hypot(*(weight * part.leak for weight, part in parts)),
    )
    used = data.rows(*needed)

    def fit(salt: float) -> Fitted:
        return _fit(data, target, draw, salt)

    if min(counts) == size:
        method = f"all {sum(counts):,} X/Y strings at equal weight"
        return Reading(parity, Reach.WHOLE, used, method, fit)
    if min(counts) == 1:
        method = "one of the X/Y strings" if len(counts) == 1 else f"{sum(counts):,} X/Y strings"
        return Reading(parity, Reach.ONE_SETTING, used, method, fit)
    if draw is None:
        method = f"{sum(counts):,} of the X/Y strings, with limits for the worst case"
        return Reading(parity, Reach.PART, used, method, fit, warnings=(_CHOSEN,))
    if draw.patterns:
        terms = (weight * (part.sampled or part.mean) for weight, part in parts)
        parity = parity._replace(sampled=sum(terms, zero))
    method = f"a random sample of {sum(counts):,} X/Y strings, allowing for the luck of the draw"
    return Reading(parity, Reach.PART, used, method, fit, (RANDOM_SETTINGS,))


def _read_set(scores: Scores, masks: Words, size: int, draw: Draw | None) -> Parity:
    sampled = None
    if draw and draw.patterns and 1 < len(scores) < size:
        sampled = draw.patterns.sample_strings(scores, masks)
    return Parity(scores.mean(), _leak(len(scores), size, draw), sampled)


def _leak(count: int, size: int, draw: Draw | None) -> float:
    return 0.0 if count == size else draw.leak(count) if draw else 1.0


def _fit(data: Data, target: Target, draw: Draw | None, salt: float) -> Fitted:
    rows, size = [data.rows(Kind.XY), data.rows(Kind.PHASE)], 1 << (target.num_qubits - 1)
    sets = [by_string(data[kind], target)[0] for kind in rows if kind.any()]
    rng = dealer(salt, *sets)
    halves = [[half[half.shots > 0] for half in scores.halves(rng)] for scores in sets]
    counts = [len(half) for pair in halves for half in pair]
    if len(sets) < 2 or not min(counts):
        raise InputError(
            "fitting the phase needs several shots of X/Y strings with even and with odd numbers "
            "of Ys, or a scan of angles. Leave out --fit-phase."
        )

    def coherence(cosine: Scores, sine: Scores) -> phase.Coherence:
        at_phase = phase.from_quadratures(cosine.mean(), sine.mean())
        return lambda shift: at_phase(target.phase + shift)

    fit = phase.fit_phase(coherence(*sets), *map(coherence, *halves))
    parity = Parity(fit.coherence, _leak(min(counts), size, draw))
    if parity.leak and draw and draw.patterns:
        luck = draw.patterns.luck_of_strings(min(counts))
        parity = parity._replace(sampled=fit.coherence + luck)
    return Fitted(fit, parity, rows[0] | rows[1])
