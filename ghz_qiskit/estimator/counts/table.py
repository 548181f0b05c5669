"""Outcomes that someone measured elsewhere, in whatever settings they chose."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ghz_qiskit.protocol import words
from ghz_qiskit.protocol.plan import arrays_of
from ghz_qiskit.protocol.protocols import Kind
from ghz_qiskit.protocol.words import Bytes, Flags, Floats, Integers, Words
from ghz_qiskit.support import display

MAX_BITS = 1 << 30
"""Rows times qubits."""
UNUSABLE = 255
"""The kind of a setting that says nothing about a GHZ fidelity, such as XZY."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Table:
    """Rows that each belong to a setting."""

    num_qubits: int
    x: Words
    """The qubits on which the setting is X or Y."""
    z: Words
    """The qubits on which the setting is Z or Y."""
    angles: Floats
    """In radians. NaN for a Pauli string, and infinite for a calibration shot."""
    shots: Floats
    """NaN where a value does not say."""
    warnings: tuple[str, ...] = ()
    """What the reader passed over."""

    def __getitem__(self, rows: Flags | Integers) -> Self:
        parts: dict[str, Any] = {
            name: words.take(array, rows) for name, array in arrays_of(self).items()
        }
        return replace(self, **parts)

    @cached_property
    def kinds(self) -> Bytes:
        """A `Kind` for each row, or `UNUSABLE`."""
        across, odd = words.weight(self.x), words.parity(self.z)
        # A value of Z on every qubit is a parity like any other: only bits give the population.
        has_bits = isinstance(self, Counts)
        rules = {
            Kind.CALIBRATION: np.isinf(self.angles),
            Kind.ANGLE: np.isfinite(self.angles),
            Kind.PHASE: (across == self.num_qubits) & odd,
            Kind.XY: across == self.num_qubits,
            Kind.Z: (across == 0) & (words.weight(self.z) == self.num_qubits) & has_bits,
            Kind.Z_PARITY: (across == 0) & ~odd,
        }
        return np.select(list(rules.values()), list(map(int, rules)), UNUSABLE).astype(np.uint8)

    def rows(self, *kinds: Kind) -> Flags:
        """Which rows have a setting of one of these kinds."""
        return np.isin(self.kinds, kinds)

    def total(self, rows: Flags) -> int:
        """The shots in these rows, as far as they are known."""
        return int(np.nansum(self.shots[rows]))

    def number_settings(self) -> Integers:
        """Numbers from 0 that are equal for the rows of one setting."""
        return number_rows(np.column_stack([self.x, self.z, self.angles.view(np.uint64)]))

    def label(self) -> str:
        """The first row's setting, for a message."""
        if not math.isnan(angle := self.angles[0]):
            return f"the angle {angle:.4g}" if math.isfinite(angle) else "calibration"
        x, z = (words.unpack(plane[:1], self.num_qubits) for plane in (self.x, self.z))
        label = words.spell(z + 2 * x.astype(np.uint8), "IZXY")[0]
        return label if len(label) <= 24 else f"{label[:10]}..{label[-10:]}"


@dataclass(frozen=True, eq=False, kw_only=True)
class Values(Table):
    """Rows of a setting and its expectation value: the mean product of the +-1 outcomes."""

    values: Floats
    errors: Floats
    """Standard errors; NaN where the row has none."""

    def omissions(self, used: Flags) -> tuple[str, ...]:
        """The reader's warnings, and one for the values that an estimate leaves out."""
        identity = self.rows(Kind.Z_PARITY) & ~words.any_set(self.z)
        rest = self[~used & ~identity]
        if not len(rest.values):
            return self.warnings
        count = display.counted(len(rest.values), "value")
        unused = f"Left out {count} of no use to this estimate, such as that of {rest.label()}."
        return (*self.warnings, unused)


@dataclass(frozen=True, eq=False, kw_only=True)
class Counts(Table):
    """Rows of a setting, an outcome and the number of shots that gave it."""

    bits: Words
    measured: Flags
    ordered: bool = False
    """Whether the rows are single shots in the order of measurement."""
    copies: Integers | None = None
    planned: bool = True
    """Whether `copies` are a plan's, and do not merely count the shots."""
    twirl_x: Words | None = None
    twirl_z: Words | None = None
    flips: Words | None = None
    checks: Words | None = None
    rereads: Words | None = None

    def rows(self, *kinds: Kind) -> Flags:
        """Which rows have an outcome in a setting of one of these kinds."""
        return super().rows(*kinds) & self.measured & (self.shots > 0)

    def reversed(self) -> Self:
        """The same with each outcome read from its other end."""
        return replace(self, bits=words.pack(words.unpack(self.bits, self.num_qubits)[:, ::-1]))

    def omissions(self, used: Flags) -> tuple[str, ...]:
        """A warning for each kind of row that an estimate from the `used` ones leaves out."""
        warnings = list(self.warnings)
        if lost := self.total(~self.measured):
            warnings.append(lost_warning(lost, int(self.shots.sum())))
        rest = self[self.measured & ~used & (self.shots > 0)]
        if len(rest.shots):
            count = int(rest.number_settings().max()) + 1
            warnings.append(
                f"Left out {int(rest.shots.sum()):,} shots in {count:,} "
                f"setting{'s' * (count > 1)} of no use to this estimate, such as {rest.label()}."
            )
        return tuple(warnings)


Data = Counts | Values


def lost_warning(lost: int, shots: int) -> str:
    """What dropping the shots without an outcome costs."""
    return (
        f"{lost:,} of {shots:,} shots have no outcome and were left out. That assumes fair "
        "sampling: whether a shot is lost must not depend on its setting or its outcome."
    )


def number_rows(rows: Words) -> Integers:
    """Numbers from 0 that are equal for equal rows, whatever order the rows come in."""
    order = np.lexsort(rows.T)
    ranked = words.take(rows, order)
    numbers = np.zeros(len(rows), np.int64)
    numbers[order[1:]] = np.cumsum(words.any_set(ranked[1:] ^ ranked[:-1]))
    return numbers


def angle_tolerance(num_qubits: int) -> float:
    """How far apart two spellings of one angle may be: three decimals, or more for many qubits."""
    return min(5.1e-4, 0.01 / num_qubits)


def nearest_steps(angles: Floats, num_qubits: int, phase: float) -> tuple[Integers, Flags]:
    """For each angle the nearest k in (k pi + phase)/L, and whether it is that angle."""
    exact = (num_qubits * angles - phase) / np.pi
    steps = np.rint(exact)
    close = np.abs(exact - steps) * np.pi / num_qubits <= angle_tolerance(num_qubits)
    return steps.astype(np.int64) % (2 * num_qubits), close


def wrong_patterns(in_z: Counts, bits: str) -> tuple[Words, Floats]:
    """How the outcomes differ from these bits, with the shots of each way, commonest first.

    A pattern and its complement count as one, which leaves the highest qubit alone.
    """
    width, wrong = in_z.num_qubits, in_z.bits ^ words.from_string(bits)
    highest = (wrong[:, -1] >> np.uint64((width - 1) % 64)).astype(np.bool_)
    wrong ^= words.spread(highest) & words.ones(width)
    numbers = number_rows(wrong)
    shots = np.bincount(numbers, in_z.shots).astype(np.float64)
    order = np.argsort(-shots, kind="stable")
    return words.take(wrong, np.unique(numbers, return_index=True)[1][order]), shots[order]
