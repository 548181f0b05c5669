"""The options of a run, checked together before any work starts."""

import functools
import os
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

from ghz_qiskit.protocol.drawing import DEFAULT_SHOTS, check_extras, check_shots, choose_seed
from ghz_qiskit.protocol.target import Target, as_target
from ghz_qiskit.support.errors import (
    DEFAULT_CONFIDENCE,
    InputError,
    check_choice,
    check_confidence,
    check_flags,
    check_list,
    check_number,
    suggest,
)
from ghz_qiskit.support.paths import PathLike, as_path

_FLAGS = ("twirl", "checks", "mitigate", "fit_phase")


class CircuitFile(os.PathLike[str]):
    """The path of a circuit. It is read only once, since it may be a pipe."""

    def __init__(self, path: PathLike) -> None:
        self.path = as_path(path, "circuit")

    def __fspath__(self) -> str:
        return str(self.path)

    @functools.cached_property
    def circuit(self) -> Any:
        """What the file holds."""
        from ghz_qiskit.circuits.circuit_files import load_circuit

        return load_circuit(self.path)


def circuit_size(circuit: Any, data_qubits: Sequence[int] | None) -> int:
    """The number of qubits of the state that a user's circuit prepares."""
    from ghz_qiskit.circuits.user import read_preparation

    return read_preparation(circuit, None, data_qubits).qubits


@dataclass(frozen=True, kw_only=True)
class Options:
    """`estimate_fidelity` describes each."""

    backend: Any = None
    shots: int = DEFAULT_SHOTS
    circuit: Any = None
    data_qubits: Sequence[int] | None = None
    preparation: str | None = None
    engine: str | None = None
    protocol: str = "ruan"
    shots_per_setting: int = 1
    twirl: bool = True
    checks: bool = False
    mitigate: bool = False
    fit_phase: bool = False
    phase_offset: float = 0.0
    confidence: float = DEFAULT_CONFIDENCE
    config: PathLike | None = None
    seed: int | None = None
    circuit_name: str | None = None
    """No option: the name of the file that `circuit` was read from."""

    @classmethod
    def names(cls) -> list[str]:
        """The options that a user can give."""
        return [field.name for field in fields(cls) if field.name != "circuit_name"]

    @classmethod
    def checked(cls, target: Target, **given: Any) -> Self:
        """Options that go with each other and with the target."""
        return cls.with_target(target, **given)[1]

    @classmethod
    def with_target(cls, target: Target | int | str | None, **given: Any) -> tuple[Target, Self]:
        """The same, with the target: by default the plain one of the circuit's size."""
        for name in given.keys() - cls.names():
            raise InputError(f"Unknown option {name!r}. {suggest(name, cls.names())}")
        if _is_circuit(target) or isinstance(target, os.PathLike):
            raise InputError("The first argument is the target. Give your circuit as circuit=.")
        options = cls(**given)._read()
        if target is None:
            if options.circuit is None:
                raise InputError("Give the target, such as 5 or '00110', or your own circuit=.")
            target = circuit_size(options.circuit, options.data_qubits)
        options._check(state := as_target(target))
        return state, options

    def _read(self) -> Self:
        """With whatever can be read only once in memory."""
        circuit, name, data = self.circuit, None, self.data_qubits
        if data is not None:
            data = check_list("data_qubits", data, "[0, 1, 2]")
        config = None if self.config is None else as_path(self.config, "config")
        if isinstance(circuit, str | os.PathLike):
            file = circuit if isinstance(circuit, CircuitFile) else CircuitFile(circuit)
            circuit, name = file.circuit, file.path.name
        elif not (circuit is None or _is_circuit(circuit)):
            raise InputError("circuit must be a QuantumCircuit, or the path of a file with one.")
        return replace(self, circuit=circuit, circuit_name=name, data_qubits=data, config=config)

    def _check(self, target: Target) -> None:
        check_shots(self.shots, target.num_qubits, self.protocol, self.shots_per_setting)
        check_confidence(self.confidence)
        check_number("phase_offset", self.phase_offset)
        choose_seed(self.seed)
        check_flags(**{name: getattr(self, name) for name in _FLAGS})
        if self.preparation is not None:
            check_choice("preparation", self.preparation, ("line", "tree", "device"))
        if self.engine is not None:
            check_choice("engine", self.engine, ("aer", "stim"))
        if self.circuit is not None and self.preparation is not None:
            raise InputError("Give your own circuit or a built-in preparation, not both.")
        if self.circuit is None and self.data_qubits is not None:
            raise InputError("data_qubits names qubits of your own circuit. Give the circuit too.")
        if self.checks and self.preparation in ("line", "tree"):
            raise InputError("Checks come with the device preparation. Leave out preparation.")
        check_extras(self.mitigate or self.fit_phase, self.shots_per_setting)

    @property
    def ignores_readout(self) -> bool:
        """Whether the layout counts readout only as a cost in shots."""
        return bool(self.mitigate)

    def to_dict(self) -> dict[str, Any]:
        """The options as JSON values, but for the backend and the seed, which stand elsewhere."""
        return {
            "shots": int(self.shots),
            "circuit": None if self.circuit is None else self.circuit_name or "QuantumCircuit",
            "data_qubits": None if self.data_qubits is None else [*map(int, self.data_qubits)],
            "preparation": self.preparation,
            "engine": self.engine,
            "protocol": self.protocol,
            "shots_per_setting": int(self.shots_per_setting),
            **{name: bool(getattr(self, name)) for name in _FLAGS},
            "phase_offset": float(self.phase_offset),
            "confidence": float(self.confidence),
        }


def _is_circuit(value: object) -> bool:
    """Whether it is a `QuantumCircuit`, found without waiting for Qiskit to load."""
    return hasattr(value, "qubits") and hasattr(value, "cregs")
