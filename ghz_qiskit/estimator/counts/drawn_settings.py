"""Counts whose settings a protocol drew, and the tests of whether it did.

A protocol's estimate weighs each shot by the chance of its setting, so it is biased on settings
that were chosen otherwise. The tests look at the settings alone. Together they turn down at
most one true draw in 5,000, which then gets the estimator for counts.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from ghz_qiskit.estimator.counts.table import Counts, nearest_steps, number_rows
from ghz_qiskit.estimator.records import Tally
from ghz_qiskit.protocol import words
from ghz_qiskit.protocol.drawing import count_settings
from ghz_qiskit.protocol.plan import Plan
from ghz_qiskit.protocol.protocols import EQUATOR_KINDS, PROTOCOLS, Z_KINDS, Kind
from ghz_qiskit.protocol.record import Record
from ghz_qiskit.protocol.target import Target
from ghz_qiskit.protocol.words import Flags, Floats, Words

_SHARE_LEVEL, _LEVEL = 1e-4, 1e-5
_MANY_SETTINGS = 1 << 40
"""Any larger set counts as this large, which only makes the tests more lenient."""


def guess_protocol(counts: Counts) -> str:
    """The protocol that draws these kinds of setting."""
    if counts.rows(Kind.ANGLE).any():
        return "guhne"
    return "dfe" if counts.rows(Kind.Z_PARITY).any() else "ruan"


def as_record(counts: Counts, target: Target, protocol: str, *extras: Kind) -> tuple[Record, Flags]:
    """The rows that fit the protocol or have no outcome, as one shot each, and which those are."""
    rules, width = PROTOCOLS[protocol], counts.num_qubits
    kinds = np.where(counts.kinds == Kind.Z, np.uint8(rules.z_kind), counts.kinds)
    at_angle = kinds == Kind.ANGLE
    steps, on_grid = nearest_steps(np.where(at_angle, counts.angles, 0.0), width, 0.0)
    fitting = np.isin(kinds, [rules.z_kind, rules.equator_kind, *extras]) & on_grid
    # A lost shot still used up a copy, even where its setting was lost with it.
    kinds[~fitting] = rules.z_kind
    blank = words.zeros(len(kinds), width)
    plan = Plan(
        target=target,
        protocol=protocol,
        z_share=rules.z_share(width),
        kinds=kinds,
        masks=counts.z & words.spread(fitting & (kinds != Kind.Z)),
        twirl_x=words.any_set(blank if counts.twirl_x is None else counts.twirl_x),
        twirl_z=blank if counts.twirl_z is None else counts.twirl_z,
        angle_steps=steps * fitting if rules.equator_kind == Kind.ANGLE else None,
        flips=counts.flips,
        copies=counts.copies,
    )
    kept = (fitting | ~counts.measured) & (counts.shots > 0)
    measured = counts.measured[kept]
    record = Record(plan=plan[kept], bits=words.take(counts.bits, kept))
    checks, rereads = (
        a if a is None else words.take(a, kept) for a in (counts.checks, counts.rereads)
    )
    record = replace(record, checks=checks, rereads=rereads)
    return replace(record, measured=None if measured.all() else measured), kept


def tally(record: Record, shots: Floats) -> Tally:
    """The tally of a record whose rows each stand for a number of shots."""
    sides = record.rows(*Z_KINDS), record.rows(*EQUATOR_KINDS)
    return Tally(*(int(shots[r].sum()) for side in sides for r in (side, side & record.errors)))


def doubt_settings(record: Record, shots: Floats) -> str | None:
    """Why the plan's protocol cannot have drawn these settings this often, if it cannot."""
    plan = record.plan
    if plan.target.phase:
        return "its settings measure the coherence at phase 0 only"
    in_z, _, on_equator, _ = tally(record, shots)
    if not on_equator:
        return "the data has none of its settings on the equator"
    if _two_sided(in_z, in_z + on_equator, plan.z_share) < _SHARE_LEVEL:
        return f"the Z share is {in_z / (in_z + on_equator):.1%}, not near {plan.z_share:.1%}"
    for kind in (Kind.XY, Kind.ANGLE, Kind.Z_PARITY, Kind.PHASE):
        rows = record.rows(kind)
        if rows.any() and not _is_uniform(plan[rows], shots[rows], kind):
            return "some settings occur far more often than others"
    return None


def doubt_order(record: Record) -> str | None:
    """Why the shots cannot each have drawn a fresh setting in this order, if they cannot."""
    plan = record.plan[record.rows(*Z_KINDS, *EQUATOR_KINDS)]
    pairs = len(plan) // 2
    in_z, labels = plan.of_kind(*Z_KINDS), _labels(plan)
    first, second = slice(0, 2 * pairs, 2), slice(1, 2 * pairs, 2)
    same = (in_z[first] == in_z[second]) & ~words.any_set(labels[first] ^ labels[second])
    size = min(count_settings(plan.protocol, plan.target.num_qubits), _MANY_SETTINGS)
    z_size = 1 if PROTOCOLS[plan.protocol].z_kind == Kind.Z else size
    chance = plan.z_share**2 / z_size + (1 - plan.z_share) ** 2 / size
    alike = plan.z_share**2 + (1 - plan.z_share) ** 2
    tests = (same, chance), (in_z[first] == in_z[second], alike)
    if any(_at_least(int(hits.sum()), pairs, p) < _LEVEL / 2 for hits, p in tests):
        return "the shots come in blocks of one setting"
    if _at_least(int(np.sum(in_z[first] != in_z[second])), pairs, 1 - alike) < _LEVEL:
        return "Z and the other settings take turns"
    return None


def _labels(plan: Plan) -> Words:
    if plan.angle_steps is None:
        return plan.masks
    return plan.masks | (plan.angle_steps % plan.target.num_qubits).astype(np.uint64)[:, None]


def _is_uniform(plan: Plan, shots: Floats, kind: Kind) -> bool:
    width, total = plan.target.num_qubits, float(shots.sum())
    size = width if kind == Kind.ANGLE else min(1 << (width - 1), _MANY_SETTINGS)
    uses = np.bincount(number_rows(_labels(plan)), shots)
    if size * _at_least(float(uses.max()), total, 1 / size) < _LEVEL:
        return False
    # Chernoff's bound holds for the number of settings that occur, as for independent ones.
    seen, missing = len(uses) / size, total * math.log1p(-1 / size)
    expected = -math.expm1(missing)
    entropy = special.rel_entr(seen, expected) + special.rel_entr(1 - seen, math.exp(missing))
    if seen < expected and size * entropy > -math.log(_LEVEL):
        return False
    if kind == Kind.ANGLE:
        return True
    marked = words.column_sums(plan.masks, width, shots)
    return width * min(_two_sided(m, total, 0.5) for m in (marked.min(), marked.max())) >= _LEVEL


def _at_least(hits: float, trials: float, chance: float) -> float:
    return float(special.betainc(hits, trials - hits + 1, chance)) if hits else 1.0


def _two_sided(hits: float, trials: float, chance: float) -> float:
    return 2 * min(_at_least(hits, trials, chance), _at_least(trials - hits, trials, 1 - chance))
