"""A plan together with the bits that came back."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ghz_qiskit.protocol import scoring, words
from ghz_qiskit.protocol.plan import FrozenArrays, Plan
from ghz_qiskit.protocol.protocols import Kind
from ghz_qiskit.protocol.words import Flags, Words

# Few enough shots for the intermediate arrays to stay in the cache.
_SCORED_AT_ONCE = 1 << 16


class Guard(NamedTuple):
    """A check qubit that must read the parity of some data qubits, as they are read."""

    qubit: int
    reads: tuple[int, ...]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Record(FrozenArrays):
    """Everything that a run measured. Every number of an `Estimate` is computed from one."""

    plan: Plan
    bits: Words
    """Each shot's outcomes, with the plan's readout flips undone."""
    checks: Words | None = None
    """What each check qubit read, XOR any data bits that it guards. A shot counts if all are 0."""
    rereads: Words | None = None
    """A calibration shot's second reading of the data qubits, with the flips undone; else 0."""
    measured: Flags | None = None
    """Which shots have outcomes, if not all."""
    info: Mapping[str, Any] = field(default_factory=dict)
    """Where the bits came from, as JSON values: backend, engine, options, layout, versions."""
    attachments: Mapping[str, bytes] = field(default_factory=dict)
    """What a backend needs to finish the run, such as its compiled circuits."""

    def __repr__(self) -> str:
        return f"<Record of {self.plan._summary()}>"

    @property
    def guards(self) -> tuple[Guard, ...]:
        """The check qubits that guard the readout, numbered as on the device."""
        listed = self.info.get("layout", {}).get("guards", ())
        return tuple(Guard(guard["qubit"], tuple(guard["reads"])) for guard in listed)

    @property
    def _guarded(self) -> bool:
        """An export may have dropped the layout, but never the options."""
        return bool(self.guards or self.info.get("options", {}).get("guards"))

    def outcomes(self) -> list[str]:
        """Each shot's bits with qubit 0 rightmost, or "" for a shot that has none."""
        strings = words.spell(words.unpack(self.bits, self.plan.target.num_qubits), "01")
        if self.measured is None:
            return strings
        return [bits if done else "" for bits, done in zip(strings, self.measured, strict=True)]

    def rows(self, *kinds: Kind, rejected: bool = False) -> Flags:
        """Which shots of these kinds count; `rejected` includes those that failed a check."""
        rows = self.plan.of_kind(*kinds)
        if self.measured is not None:
            rows &= self.measured
        if self.checks is not None and not rejected:
            rows &= ~words.any_set(self.checks)
        return rows

    @cached_property
    def errors(self) -> Flags:
        """Whether each shot's outcome is one that the target cannot give.

        For a phase shot: whether it speaks for a negative sine.
        """
        errors = np.empty(len(self.plan), np.bool_)
        for first in range(0, len(errors), _SCORED_AT_ONCE):
            rows = slice(first, first + _SCORED_AT_ONCE)
            errors[rows] = _score(self.plan[rows], self.bits[rows])
        errors.setflags(write=False)
        return errors


def _score(plan: Plan, bits: Words) -> Flags:
    errors = scoring.xy_errors(plan.target, plan.masks, bits)
    if plan.angle_steps is not None:
        errors ^= plan.angle_steps % 2 == 1
    errors &= plan.of_kind(Kind.XY, Kind.ANGLE, Kind.PHASE)
    if np.any(rows := plan.of_kind(Kind.Z)):
        errors |= rows & scoring.z_errors(plan.target, bits)
    if np.any(rows := plan.of_kind(Kind.Z_PARITY)):
        errors |= rows & scoring.z_parity_errors(plan.target, plan.masks, bits)
    return errors
