"""The kinds of noise that the simulators know."""

import math
from dataclasses import dataclass
from typing import NamedTuple

Qubits = tuple[int, ...]


@dataclass(frozen=True)
class Depolarizing:
    """With this chance the qubits are left maximally mixed."""

    qubits: Qubits
    chance: float


@dataclass(frozen=True)
class Dephasing:
    """With this chance Z acts on the qubit."""

    qubits: Qubits
    chance: float


@dataclass(frozen=True)
class BitFlip:
    """With this chance X acts on the qubit."""

    qubits: Qubits
    chance: float


@dataclass(frozen=True)
class Relaxation:
    """Decay towards |0> over a time, given as multiples of T1 and of T2."""

    qubits: Qubits
    in_t1: float
    in_t2: float

    def twirled(self) -> tuple[float, float]:
        """The chance of X, which is also that of Y, and the chance of Z."""
        flip = -math.expm1(-self.in_t1) / 4
        return flip, max(-math.expm1(-self.in_t2) / 2 - flip, 0.0)


@dataclass(frozen=True)
class OverRotation:
    """A further turn about X on the last qubit, controlled by the first if there are two."""

    qubits: Qubits
    angle: float


Channel = Depolarizing | Dephasing | BitFlip | Relaxation | OverRotation


class Reading(NamedTuple):
    """The chances of all that goes wrong in a measurement, in the order in which it happens."""

    early_decay: float
    """|1> falls to |0> before the bit is decided, so that a later reading shows it too."""
    up: float
    """|0> is read as 1."""
    down: float
    """|1> is read as 0, and stays as it is."""
    late_decay: float
    """|1> falls to |0> after the bit is decided."""
