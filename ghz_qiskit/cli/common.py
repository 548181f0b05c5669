"""The flags and the output that several commands share."""

import functools
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Group, Parameter

from ghz_qiskit.protocol.target import Target
from ghz_qiskit.support.errors import InputError
from ghz_qiskit.support.paths import PathLike

COMMONEST = Group("Commonest", sort_key=0)
"""The first panel of a command's help, for flags that name no other."""

_Switch = functools.partial(Parameter, show_default=False)
Json = Annotated[bool, _Switch(name="--json", help="Print one JSON document and nothing else.")]
Force = Annotated[bool, _Switch(help="Overwrite files that exist.")]
Yes = Annotated[bool, _Switch(help="Spend QPU time without asking.")]


@Parameter(name="*", group="State")
@dataclass(kw_only=True)
class StateFlags:
    """The target."""

    qubits: Annotated[int | None, Parameter(group=COMMONEST)] = None
    """The number of qubits, unless something else gives it."""
    target: str | None = None
    """The string t of (|t> + |t~>)/sqrt(2), with qubit 0 rightmost. By default all 0."""
    sign: Literal["plus", "minus"] | None = None
    """The sign between the two terms. By default plus."""
    phase: float | None = None
    """The phase of the second term, in radians."""

    @property
    def named(self) -> str | int | None:
        """The target's string or else its size, if a flag gives one."""
        return self.qubits if self.target is None else self.target

    def build(self, found: int | None = None) -> Target:
        """The target; `found` is the number of qubits where no flag gives it."""
        state = self.named
        if state is None and (state := found) is None:
            raise InputError("Give the size of the state, such as --qubits 5 or --target 00110.")
        target = Target(state, self.sign or "plus", self.phase or 0.0)
        if self.qubits not in (None, target.num_qubits):
            raise InputError(
                f"--target has {target.num_qubits} bits, but --qubits is {self.qubits}."
            )
        return target


def show(result: Any, as_json: bool, **more: Any) -> None:
    """Print a result as its own text, or as the JSON of its `to_dict()` and any more keys."""
    print(json.dumps(result.to_dict() | more, indent=2, allow_nan=False) if as_json else result)


def check_distinct(*paths: PathLike | None) -> None:
    """Refuse a command that would write a file over another of its own."""
    seen: set[Path] = set()
    for path in map(Path, filter(None, paths)):
        if path.resolve() in seen:
            raise InputError(f"{path} is named twice. Give each file a name of its own.")
        seen.add(path.resolve())
