"""The fidelity from blocks: groups of shots that share a setting, a twirl and readout flips."""

import math
from typing import NamedTuple, Self

import numpy as np

from ghz_qiskit.estimator import assumptions
from ghz_qiskit.estimator.intervals import betting
from ghz_qiskit.estimator.intervals.quantity import Quantity, complete_rate, proportion
from ghz_qiskit.estimator.intervals.scatter import Scatter, scatter_of, widen
from ghz_qiskit.estimator.undrawn import hidden_parity
from ghz_qiskit.protocol.drawing import MANY_BLOCKS, count_settings
from ghz_qiskit.protocol.protocols import EQUATOR_KINDS, PROTOCOLS, Kind
from ghz_qiskit.protocol.record import Record
from ghz_qiskit.protocol.words import Floats, Integers

_FEW_BLOCKS = 30
# With these repeats of the settings in all, drift can be told from the differences between them.
_ENOUGH_REPEATS = 4
# With these repeats of each, a setting's earlier blocks forecast its next.
_REPEATS_TO_FORECAST = 16
_USUAL_ACCEPTANCE = 0.3
# The spread of the error rate between settings and flips, as a share of its mean.
_USUAL_DISAGREEMENT = 0.15


class Blocks(NamedTuple):
    """The blocks of some kinds that kept a shot, in the order in which they were measured."""

    rows: Integers
    """Each one's first row in the plan."""
    shots: Floats
    errors: Floats

    @classmethod
    def of(cls, record: Record, *kinds: Kind) -> Self:
        """Count a record's shots block by block."""
        size = record.plan.shots_per_setting
        counted = record.rows(*kinds).reshape(-1, size)
        shots = counted.sum(axis=1, dtype=np.float64)
        errors = (counted & record.errors.reshape(-1, size)).sum(axis=1, dtype=np.float64)
        (used,) = np.nonzero(shots)
        return cls(used * size, shots[used], errors[used])


class Rate(NamedTuple):
    """An error rate with its shot noise, and what blocks add to that."""

    alone: Quantity
    scatter: Scatter
    hidden: float = 0.0
    """What the settings that were not drawn could add to it, unseen in the scatter."""

    def whole(self) -> Quantity:
        """The rate with all of its error."""
        return widen(self.alone, self.scatter, hidden=self.hidden)


class Reading(NamedTuple):
    """What the blocks of a run show."""

    fidelity: Quantity
    population: Quantity
    coherence: Quantity
    method: str
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...] = ()


def read_blocks(record: Record) -> Reading | None:
    """The population and the coherence apart, or None without two blocks for each."""
    plan = record.plan
    z, equator = Blocks.of(record, Kind.Z), Blocks.of(record, *EQUATOR_KINDS)
    if min(len(z.rows), len(equator.rows)) < 2:
        return None
    made = int(record.rows(Kind.Z, *EQUATOR_KINDS, rejected=True)[:: plan.shots_per_setting].sum())
    labels = plan.masks if plan.angle_steps is None else plan.angle_steps
    settings = np.unique(labels[equator.rows], axis=0, return_inverse=True)[1].ravel()
    count = int(settings.max()) + 1
    complete = count == count_settings(plan.protocol, plan.target.num_qubits)
    repeated = complete and len(settings) >= _REPEATS_TO_FORECAST * count
    if repeated or (complete and not plan.independent_blocks):
        rate = _equally_weighted(equator, settings)
        which = f"all {count:,} settings on the equator at equal weight"
    else:
        rate = sampled_rate(record, equator)
        which = "a sample of the settings on the equator"
    outside = _pooled(z)
    fidelity = widen(
        1 + -0.5 * outside.alone + -1 * rate.alone,
        outside.scatter.scaled(0.5),
        rate.scatter,
        hidden=rate.hidden,
    )
    method = (
        f"Population and coherence apart, from {made:,} blocks of {plan.shots_per_setting:,} "
        f"shots: {which}; "
    )
    parts = 1 + -1 * outside.whole(), 1 + -2 * rate.whole()
    if made < MANY_BLOCKS:
        method += "an approximate interval from the scatter between blocks."
        rough = (
            f"{made} blocks say little about how blocks differ by drift, setting and twirl, so "
            f"the error bars are rough. From {MANY_BLOCKS} blocks on they are proved."
        )
        return Reading(
            fidelity, *parts, method, (assumptions.NO_BURSTS,), (rough,) * (made < _FEW_BLOCKS)
        )
    fidelity = _bounded(fidelity, record, made, z, equator, settings)
    if plan.independent_blocks:
        method += "a proved bound, whatever happens within a block."
    else:
        method += (
            "a bound that allows for bursts. Its proof needs independent draws, and this plan "
            "dealt its settings evenly, so here it is approximate."
        )
    return Reading(fidelity, *parts, method, (assumptions.BLIND_NOISE, assumptions.FIXED_SHOTS))


def sampled_rate(record: Record, blocks: Blocks) -> Rate:
    """The error rate of all settings of a kind on the equator, from two or more random ones."""
    rate = _pooled(blocks)
    spread = 2 * math.sqrt(len(blocks.rows) * rate.scatter.variance)
    return rate._replace(hidden=hidden_parity(record, blocks.rows, spread) / 2)


def _pooled(blocks: Blocks) -> Rate:
    rate = proportion(float(blocks.errors.sum()), float(blocks.shots.sum()))
    return Rate(rate, scatter_of(blocks.errors, blocks.shots))


def _equally_weighted(blocks: Blocks, settings: Integers) -> Rate:
    errors, shots = (
        np.bincount(settings, part).astype(np.float64) for part in (blocks.errors, blocks.shots)
    )
    rate, count = complete_rate(errors, shots), len(shots)
    drift_shows = len(settings) - count >= _ENOUGH_REPEATS
    expected = (errors / shots)[settings] if drift_shows else rate.value
    freedom = len(settings) - (count if drift_shows else 1)
    residuals = (blocks.errors - blocks.shots * expected) / (count * shots[settings])
    return Rate(rate, Scatter(float(residuals @ residuals) * len(settings) / freedom, freedom))


def _bounded(
    fidelity: Quantity, record: Record, made: int, z: Blocks, equator: Blocks, settings: Integers
) -> Quantity:
    """The same estimate, with limits that hold whatever happens within a block."""
    plan, order = record.plan, np.argsort(np.append(z.rows, equator.rows))
    share = plan.z_share if plan.independent_blocks else len(z.rows) / len(order)
    count = count_settings(plan.protocol, plan.target.num_qubits)
    if count > made * (1 - share) / _REPEATS_TO_FORECAST:
        count, settings = 1, np.zeros_like(settings)
    strata = np.append(np.zeros(len(z.rows), np.int64), 1 + settings)[order]
    chances = np.array([share, *[(1 - share) / count] * count])
    costs, shots = PROTOCOLS[plan.protocol].costs(share), np.append(z.shots, equator.shots)[order]
    losses = np.append(costs[0] * z.errors, costs[1] * equator.errors)[order] / shots / max(costs)
    design = _design(made, plan.shots_per_setting, shots, guarded=record._guarded)

    def margins(tail: float) -> tuple[float, float]:
        most, most_spared = (
            betting.upper_limit(values, shots / design.shots, strata, chances, design, tail)
            for values in (losses, 1 - losses)
        )
        low, high = 1 - max(costs) * most, 1 - max(costs) * (1 - most_spared)
        return max(fidelity.value - low, 0.0), max(high - fidelity.value, 0.0)

    return Quantity(fidelity.value, fidelity.variance, margins)


def _design(blocks: int, size: int, kept: Floats, *, guarded: bool) -> betting.Design:
    """What checks keep is blind to the settings, and so may set the stakes.

    What guards keep is blind to them only on average over the flips, which a block draws once.
    """
    if guarded:
        return betting.Design(blocks, size, _USUAL_ACCEPTANCE)
    return betting.Design(len(kept), float(kept.max()), float(kept.mean() / kept.max()))


def forecast_margin(
    fidelity: float, blocks: int, kept: float, confidence: float, *, acceptance: float | None = None
) -> float:
    """How far the proved lower bound usually lies below the estimate, in Ruan's protocol.

    `kept` is the mean number of shots that count in a block. With guards, give the `acceptance`.

    >>> round(forecast_margin(0.6, 2000, 64, 0.95), 3)
    0.008
    """
    rate, weight = 2 / 3 * (1 - min(max(fidelity, 0.0), 1.0)), acceptance or 1.0
    variance = rate * (1 - rate) / kept + (_USUAL_DISAGREEMENT * rate) ** 2
    design = betting.Design(blocks, kept / weight, _USUAL_ACCEPTANCE if acceptance else 1.0)
    return 1.5 * betting.usual_margin(variance, weight, design, 1 - confidence)
