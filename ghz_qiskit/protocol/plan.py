"""The settings and twirls of a run, in the order in which they are measured."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from ghz_qiskit.protocol import words
from ghz_qiskit.protocol.protocols import Kind
from ghz_qiskit.protocol.target import Target
from ghz_qiskit.protocol.words import Bytes, Flags, Integers, Words


def arrays_of(holder: Any) -> dict[str, Any]:
    """The fields of a dataclass that hold arrays."""
    values = {field.name: getattr(holder, field.name) for field in fields(holder)}
    return {name: value for name, value in values.items() if isinstance(value, np.ndarray)}


class FrozenArrays:
    """Keeps the arrays of a frozen dataclass read-only."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()  # Pickling and copying make arrays writable.


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Plan(FrozenArrays):
    """One setting and one twirl for each shot. `draw_plan` makes one.

    `len(plan)` counts every shot, those for calibration and phase too, and `plan[a:b]` is a part.
    A part has no seed, or simulations of different parts would share their random numbers.
    """

    target: Target
    protocol: str
    z_share: float
    """The chance with which each shot was given a Z setting."""
    shots_per_setting: int = 1
    independent_blocks: bool = False
    """Whether each block drew its setting afresh; if not, the settings were dealt evenly."""
    total: int | None = None
    """The number of copies from which the measured ones were drawn."""
    seed: int | None = None

    kinds: Bytes
    """A `Kind` for each shot."""
    masks: Words
    twirl_x: Flags
    """Whether X acts on all qubits."""
    twirl_z: Words
    """The even set of qubits on which Z acts."""
    angle_steps: Integers | None = None
    """k, for shots at the angle k pi/L."""
    flips: Words | None = None
    """The qubits that are inverted just before readout. A record's bits have this undone."""
    flips_z: Words | None = None
    """The qubits on which Z acts there too. It changes no bit, but twirls the guards' faults."""
    copies: Integers | None = None
    """The copy that each shot measures, counted from 0."""

    def __len__(self) -> int:
        return len(self.kinds)

    def __getitem__(self, rows: slice | Flags | Integers) -> Self:
        if not isinstance(rows, slice | np.ndarray):
            raise TypeError("Index a plan with a slice or an array; settings() lists its shots.")
        parts: dict[str, Any] = {
            name: array[rows] if isinstance(rows, slice) else words.take(array, rows)
            for name, array in arrays_of(self).items()
        }
        return replace(self, seed=None, **parts)

    def __repr__(self) -> str:
        return f"<Plan of {self._summary()}>"

    def _summary(self) -> str:
        return f"{len(self):,} {self.protocol} shot{'s' * (len(self) != 1)} for {self.target}"

    def of_kind(self, *kinds: Kind) -> Flags:
        """Whether each shot is of one of the kinds."""
        found: Flags = np.logical_or.reduce([self.kinds == int(kind) for kind in kinds])
        return found

    def settings(self) -> list[str]:
        """Each shot's setting: a Pauli string with qubit 0 rightmost, an angle or "calibration"."""
        width = self.target.num_qubits
        masks = words.unpack(self.masks, width) | self.of_kind(Kind.Z)[:, None]
        codes = masks + 2 * self.of_kind(Kind.Z, Kind.Z_PARITY)[:, None].astype(np.uint8)
        names = words.spell(codes, "XYIZ")
        for row in np.flatnonzero(self.of_kind(Kind.CALIBRATION)):
            names[row] = "calibration"
        if self.angle_steps is not None:
            for row in np.flatnonzero(self.of_kind(Kind.ANGLE)):
                names[row] = f"{self.angle_steps[row]}*pi/{width}"
        return names

    def twirls(self) -> list[str]:
        """Each shot's twirl, as a Pauli string with qubit 0 rightmost."""
        twirl_z = words.unpack(self.twirl_z, self.target.num_qubits)
        return words.spell(twirl_z + 2 * self.twirl_x[:, None].astype(np.uint8), "IZXY")
