"""What some settings on the equator show of the coherence.

A pattern of wrong bits that Z finds with the chance p adds up to p to every parity, with a sign
that the setting decides. Those chances sum to 1 - P, and a complete set of settings cancels them.
"""

import enum
from collections.abc import Callable
from typing import NamedTuple

from ghz_qiskit.estimator.intervals.quantity import Quantity
from ghz_qiskit.estimator.phase import PhaseFit
from ghz_qiskit.protocol.words import Flags

HARMLESS_LEAK = 0.02


class Parity(NamedTuple):
    """A mean signed parity, which differs from the coherence by at most leak (1 - P)."""

    mean: Quantity
    leak: float = 0.0
    sampled: Quantity | None = None
    """For settings drawn at random: the coherence, with the luck of the draw in its error."""


class Reach(enum.IntEnum):
    """How much of the coherence some settings show."""

    ONE_SETTING = 0
    PART = 1
    WHOLE = 2


class Fitted(NamedTuple):
    """A fitted phase, the parity there, and the rows that they rest on."""

    fit: PhaseFit
    parity: Parity
    used: Flags


class Reading(NamedTuple):
    """The parity at the target's phase, from one family of settings."""

    parity: Parity
    reach: Reach
    used: Flags
    method: str
    fit: Callable[[float], Fitted]
    """Given a number from the rest of the data for `dealer`. May raise an `InputError`."""
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
