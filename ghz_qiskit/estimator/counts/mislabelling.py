"""Signs that counts belong to another target, another bit order or other settings."""

import math
from typing import NamedTuple

import numpy as np

from ghz_qiskit.estimator.counts.scores import Scores
from ghz_qiskit.estimator.counts.table import Counts, Data, Values, number_rows, wrong_patterns
from ghz_qiskit.protocol import scoring, words
from ghz_qiskit.protocol.protocols import EQUATOR_KINDS, Z_KINDS, Kind
from ghz_qiskit.protocol.record import Record
from ghz_qiskit.protocol.target import Target
from ghz_qiskit.protocol.words import Floats

_SIGMAS, _FACTOR = 5, 1.3
_ENOUGH_SHOTS = 10_000


class _Candidate(NamedTuple):
    bits: str
    reverse: bool
    population: float
    coherence: float
    """Pooled over the settings: good enough to compare targets, not to report."""

    @property
    def fidelity(self) -> float:
        return (self.population + abs(self.coherence)) / 2


def suspect_circuit(record: Record) -> tuple[str, ...]:
    """A warning if a run's circuit makes another GHZ state than the target."""
    rows = np.flatnonzero(record.rows(*Z_KINDS, *EQUATOR_KINDS))[:_ENOUGH_SHOTS]
    plan, width = record.plan[rows], record.plan.target.num_qubits
    in_z, steps = plan.of_kind(*Z_KINDS), 0 if plan.angle_steps is None else plan.angle_steps
    counts = Counts(
        num_qubits=width,
        x=words.ones(width) & words.spread(~in_z),
        z=plan.masks | (words.ones(width) & words.spread(in_z)),
        angles=np.where(plan.of_kind(Kind.ANGLE), steps * np.pi / width, np.nan),
        bits=words.take(record.bits, rows),
        shots=np.ones(len(rows)),
        measured=np.ones(len(rows), np.bool_),
    )
    # The measurement has already undone the target's phase.
    return suspect_labels(counts, Target(plan.target.bits, plan.target.sign), was_reversed=None)


def suspect_labels(counts: Counts, target: Target, *, was_reversed: bool | None) -> tuple[str, ...]:
    """A warning if the counts fit something else far better than what they were given as.

    `was_reversed` is None for a run, whose labels and bit order are certain.
    """
    in_z, equator = (
        counts[counts.rows(*Z_KINDS)],
        counts[counts.rows(Kind.XY, Kind.PHASE, Kind.ANGLE)],
    )
    expected = _ideal_parities(equator, target)
    z_shots, weight = max(float(in_z.shots.sum()), 1), max(float(equator.shots @ expected**2), 1)

    def weigh(bits: str, reverse: bool) -> _Candidate:
        seen = in_z.reversed() if reverse else in_z
        # A parity notices only half of the wrong strings.
        failed = np.where(
            in_z.kinds == Kind.Z,
            scoring.z_errors(Target(bits), seen.bits),
            2 * scoring.z_parity_errors(Target(bits), in_z.z, seen.bits),
        )
        parities = 1 - 2.0 * scoring.xy_errors(Target(bits, target.sign), equator.z, equator.bits)
        coherence = equator.shots @ (expected * parities) / weight
        population = in_z.shots @ (1 - failed) / z_shots if len(failed) else abs(coherence)
        return _Candidate(bits, reverse, float(population), float(coherence))

    own, common = weigh(target.bits, False), _commonest(in_z, target)
    outside = was_reversed is not None
    if outside and own.population < 0.5 and _looks_like_z(equator, target):
        return (
            "The labels look wrong: an X/Y setting gave mostly the two outcomes that Z should "
            "give, and Z did not. Check which counts belong to which setting.",
        )
    if outside and 0.2 < own.population < 0.6 and (idle := _idle_bits(equator, in_z)):
        return idle
    best, noise = own, math.sqrt(1 / weight + bool(len(in_z.shots)) / z_shots / 4)
    # The smaller change comes first, and a larger one has to fit clearly better.
    for other in (weigh(target.bits, True), weigh(common, False), weigh(common[::-1], True)):
        if other.fidelity > best.fidelity + noise and (outside or not other.reverse):
            best = other
    fidelity = (own.population + own.coherence) / 2
    if best.fidelity < max(fidelity + _SIGMAS * noise, _FACTOR * fidelity):
        return ()
    advice = [f"--target {best.bits}"] * (best.bits != target.bits)
    if best.coherence < -_SIGMAS * noise / 2:
        advice.append(f"--sign {'minus' if target.sign > 0 else 'plus'}")
    if best.reverse:
        advice.append("no --reverse-bits" if was_reversed else "--reverse-bits")
    if not advice:
        return ()
    what = "the other bit order" if best.reverse else "another GHZ target"
    return (
        f"The data fits {what} far better: with {' and '.join(advice)} the fidelity would be "
        f"about {best.fidelity:.2f}. This result is for the data as given.",
    )


def suspect_signs(values: Values, target: Target) -> tuple[str, ...]:
    """A warning if values clearly have the other sign than the target's."""

    def opposed(part: Values, expected: Floats) -> bool:
        if expected @ expected < 0.5:
            return False
        parity = Scores.of(part, target).weighted(expected / (expected @ expected))
        return parity.value < -0.1 - _SIGMAS * math.sqrt(parity.variance)

    in_z = values[values.rows(Kind.Z_PARITY) & words.any_set(values.z)]
    if len(in_z.values):
        worst = in_z[Scores.of(in_z, target).parities.argsort()[:1]]
        if opposed(worst, np.ones(1)):
            return (
                f"The value of {worst.label()} has the other sign than the target's. Check "
                "--target, and that qubit 0 is rightmost.",
            )
    equator = values[values.rows(Kind.XY, Kind.PHASE, Kind.ANGLE)]
    if not opposed(equator, _ideal_parities(equator, target)):
        return ()
    other = "minus" if target.sign > 0 else "plus"
    return (f"The values fit --sign {other} far better. This result is for the data as given.",)


def _ideal_parities(equator: Data, target: Target) -> Floats:
    """What the target gives in each row, once `Scores` has signed it."""
    kinds = [equator.kinds == Kind.XY, equator.kinds == Kind.PHASE]
    waves = np.cos(np.nan_to_num(equator.angles) * target.num_qubits - target.phase)
    return np.select(kinds, [math.cos(target.phase), math.sin(target.phase)], waves)


def _commonest(in_z: Counts, target: Target) -> str:
    """The string that, with its complement, Z gave most often."""
    if not len(in_z.shots):
        return target.bits
    commonest = wrong_patterns(in_z, "0" * in_z.num_qubits)[0][:1]
    return words.spell(words.unpack(commonest, in_z.num_qubits), "01")[0]


def _looks_like_z(equator: Counts, target: Target) -> bool:
    """On the equator a GHZ state gives t or its complement with a chance of 2^(2-L) at most."""
    if target.num_qubits < 3 or not len(equator.shots):
        return False
    settings = number_rows(np.column_stack([equator.z, equator.angles.view(np.uint64)]))
    shots = np.bincount(settings, equator.shots)
    passed = np.bincount(settings, equator.shots * ~scoring.z_errors(target, equator.bits))
    return bool(np.any(passed - shots / 2 > _SIGMAS * np.sqrt(shots) / 2))


def _idle_bits(equator: Counts, in_z: Counts) -> tuple[str, ...]:
    """Qiskit's counts include registers that nothing was measured into."""
    ever = np.bitwise_or.reduce(np.concatenate([equator.bits, in_z.bits]), keepdims=True)
    idle = np.flatnonzero(~words.unpack(ever, equator.num_qubits)[0])
    if not len(idle) or equator.shots.sum() < _SIGMAS**2:
        return ()
    return (
        f"{len(idle)} of the {equator.num_qubits} bits, such as bit {idle[0]}, read 0 in every "
        "shot. If they are an unused register, name the others with --bits.",
    )
