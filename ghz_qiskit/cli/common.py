"""The flags and the output that several commands share."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Parameter

from ghz_qiskit.protocol.drawing import DEFAULT_SHOTS
from ghz_qiskit.protocol.target import Target
from ghz_qiskit.support.errors import DEFAULT_CONFIDENCE, InputError
from ghz_qiskit.workflows.options import CircuitFile, circuit_size

ProtocolName = Literal["ruan", "guhne", "dfe"]
Json = Annotated[bool, Parameter(name="--json", help="Print one JSON document and nothing else.")]
Force = Annotated[bool, Parameter(help="Overwrite files that exist.")]
Yes = Annotated[bool, Parameter(help="Spend QPU time without asking.")]


@Parameter(name="*", group="State")
@dataclass(kw_only=True)
class StateFlags:
    """The target."""

    qubits: int | None = None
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


@Parameter(name="*", group="Preparation")
@dataclass(kw_only=True)
class PreparationFlags:
    """How the state is made."""

    preparation: Literal["line", "tree", "device"] | None = None
    """The built-in circuit. By default device on a device, and line elsewhere."""
    checks: bool = False
    """Add parity checks on spare qubits, and keep only the shots that pass."""
    phase_offset: float = 0.0
    """A phase that the device adds, which one rz then cancels."""
    config: Path | None = None
    """A backends.toml to look in first."""


@Parameter(name="*", group="Preparation")
@dataclass(kw_only=True)
class CircuitFlags(PreparationFlags):
    """How the state is made, and where."""

    backend: str | None = None
    """A name from `ghz-qiskit backends`, fake_<device> or ibm_<device>."""
    mitigate: bool = False
    """Also report the fidelity with readout errors divided out."""
    circuit: Path | None = None
    """Your own preparation, in OpenQASM 2 or 3 or QPY."""
    data_qubits: str | None = None
    """The qubits of your circuit that hold the state, such as 0,1,2."""

    def build(self, state: StateFlags) -> tuple[Target, dict[str, Any]]:
        """The target, and these flags as options."""
        try:
            data = None if self.data_qubits is None else [*map(int, self.data_qubits.split(","))]
        except ValueError:
            raise InputError("--data-qubits takes numbers with commas, such as 0,1,2.") from None
        found = None if data is None else len(data)
        file = None if self.circuit is None else CircuitFile(self.circuit)
        if file is not None and state.named is None:
            found = circuit_size(file.circuit, data)
        return state.build(found), vars(self) | {"circuit": file, "data_qubits": data}


@Parameter(name="*", group="Measurement")
@dataclass(kw_only=True)
class MeasurementFlags:
    """How the state is measured."""

    shots: int = DEFAULT_SHOTS
    """The shots for the raw estimate. Mitigation and the phase fit add their own."""
    protocol: ProtocolName = "ruan"
    """How settings are drawn."""
    shots_per_setting: int = 1
    """Measure each setting in a block of this many shots."""
    twirl: Annotated[bool, Parameter(negative="--no-twirl")] = True
    """Twirl the state before each measurement."""
    fit_phase: bool = False
    """Also report the state's phase, and the fidelity at that phase."""
    engine: Literal["aer", "stim"] | None = None
    """The simulator. By default Aer, unless it would be slow."""
    confidence: float = DEFAULT_CONFIDENCE
    """The level of the interval and of the lower bound."""
    seed: int | None = None
    """Decides the settings and, on a simulator, the bits."""


def show(result: Any, as_json: bool) -> None:
    """Print a result as its own text, or as the JSON of its `to_dict()`."""
    print(json.dumps(result.to_dict(), indent=2, allow_nan=False) if as_json else result)


def check_distinct(*paths: Path | None) -> None:
    """Refuse a command that would write a file over another of its own."""
    seen: set[Path] = set()
    for path in filter(None, paths):
        if path.resolve() in seen:
            raise InputError(f"{path} is named twice. Give each file a name of its own.")
        seen.add(path.resolve())
