"""The options of a run, each declared once. The signatures, flags and run files follow from it."""

import functools
import inspect
import os
import textwrap
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal, Self, TypeVar, cast, get_args

from ghz_qiskit.protocol.drawing import DEFAULT_SHOTS, check_shots, choose_seed
from ghz_qiskit.protocol.target import MAX_QUBITS, Target, as_target
from ghz_qiskit.support.errors import (
    DEFAULT_CONFIDENCE,
    InputError,
    check_choice,
    check_confidence,
    check_flag,
    check_integer,
    check_list,
    check_number,
    suggest,
)
from ghz_qiskit.support.paths import PathLike, as_path

Qubits = Sequence[int]
Couplers = Sequence[Sequence[int]]
PreparationName = Literal["line", "tree", "device", "feed-forward"]
ProtocolName = Literal["ruan", "guhne", "dfe"]
EngineName = Literal["aer", "stim"]

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Check = Callable[[str, Any], Any]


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


def _qubits(name: str, value: Any) -> tuple[int, ...]:
    listed = check_list(name, value, "[0, 1, 2]")
    return tuple(check_integer(f"A qubit of {name}", q, 0, 100 * MAX_QUBITS) for q in listed)


def _couplers(name: str, value: Any) -> tuple[tuple[int, ...], ...]:
    pairs = tuple(_qubits(name, pair) for pair in check_list(name, value, "[(0, 1), (5, 6)]"))
    if any(len(set(pair)) != 2 or len(pair) != 2 for pair in pairs):
        raise InputError(f"{name} must be pairs of two different qubits.")
    return pairs


def _one_of(names: Any) -> _Check:
    return lambda name, value: check_choice(name, value, get_args(names))


def _count(name: str, value: Any) -> int:
    return check_integer(name, value, 1, 10**18)


def _option(group: str, default: Any, check: _Check | None, meaning: str) -> Any:
    return field(default=default, metadata={"group": group, "check": check, "meaning": meaning})


_preparing = functools.partial(_option, "Preparation")
_placing = functools.partial(_option, "Qubits")
_measuring = functools.partial(_option, "Measurement")


@dataclass(frozen=True, kw_only=True)
class Options:
    """What a run is asked to do. `with_target` checks the options, alone and together."""

    backend: Any = _preparing(
        None,
        None,
        "A name from backends.toml, fake_<device> or ibm_<device>. In Python also a Qiskit "
        "Sampler, BackendV2, Batch or Session, or an Aer NoiseModel.",
    )
    circuit: Any = _preparing(
        None,
        None,
        "Your own preparation, a file with it in OpenQASM 2 or 3 or QPY, or a Statevector or "
        "DensityMatrix.",
    )
    preparation: PreparationName | None = _preparing(
        None,
        _one_of(PreparationName),
        "The built-in circuit. By default device on a device, and line elsewhere.",
    )
    guards: bool = _preparing(
        False,
        check_flag,
        "Let spare qubits detect misreads, and keep only the shots that pass. Implies checks.",
    )
    checks: bool = _preparing(
        False, check_flag, "Add parity checks on spare qubits, and keep only the shots that pass."
    )
    min_acceptance: float | None = _preparing(
        None,
        lambda name, value: check_number(name, value, 0, 1, ends=False),
        "The least share of shots to keep. By default 0.5 with checks, and 0.1 with guards.",
    )
    mitigate: bool = _preparing(
        False, check_flag, "Also report the fidelity with readout errors divided out."
    )
    phase_offset: float = _preparing(
        0.0, check_number, "A phase that the device adds, which one rz then cancels."
    )
    config: PathLike | None = _preparing(
        None, lambda name, value: as_path(value, name), "A backends.toml to look in first."
    )
    data_qubits: Qubits | None = _placing(
        None, _qubits, "The qubits of your circuit that hold the state, the target's qubit 0 first."
    )
    check_qubits: Qubits | None = _placing(
        None, _qubits, "The flags of your circuit: a shot counts only if all read 0 at the end."
    )
    physical_qubits: Qubits | None = _placing(
        None,
        _qubits,
        "The device's qubits to use: one for each of your circuit's, or those that a built-in "
        "state may choose from.",
    )
    avoid_qubits: Qubits | None = _placing(None, _qubits, "The device's qubits to leave out.")
    avoid_couplers: Couplers | None = _placing(
        None, _couplers, "The device's couplers to leave out."
    )
    shots: int = _measuring(
        DEFAULT_SHOTS,
        _count,
        "The shots for the raw estimate. Mitigation and the phase fit add their own.",
    )
    protocol: ProtocolName = _measuring("ruan", _one_of(ProtocolName), "How settings are drawn.")
    shots_per_setting: int = _measuring(
        1, _count, "Measure each setting in a block of this many shots."
    )
    twirl: bool = _measuring(True, check_flag, "Twirl the state before each measurement.")
    fit_phase: bool = _measuring(
        False, check_flag, "Also report the state's phase, and the fidelity at that phase."
    )
    engine: EngineName | None = _measuring(
        None, _one_of(EngineName), "The simulator. By default Aer, unless it would be slow."
    )
    confidence: float = _measuring(
        DEFAULT_CONFIDENCE,
        lambda _, value: check_confidence(value),
        "The level of the interval and of the lower bound.",
    )
    seed: int | None = _measuring(
        None,
        lambda _, value: choose_seed(value),
        "Decides the settings and, on a simulator, the bits.",
    )
    circuit_name: str | None = None
    """No option: the name of the file that `circuit` was read from."""
    for_raw_fidelity: bool = False
    """No option: lay the state out for the raw fidelity, though it is mitigated too."""
    flips: bool = False
    """No option: flip the readout at random, as guards do."""

    @classmethod
    def with_target(cls, target: Target | int | str | None, **given: Any) -> tuple[Target, Self]:
        """The target, by default the plain one of the circuit's size, and options that fit it."""
        check_names(given, OPTIONS)
        if _is_state(target) or isinstance(target, os.PathLike):
            raise InputError("The first argument is the target. Give your circuit as circuit=.")
        for name, value in given.items():
            check = OPTIONS[name].metadata["check"]
            if check and not (value is None and OPTIONS[name].default is None):
                given[name] = check(name, value)
        options = cls(**given)._with_circuit()
        if target is None:
            if options.circuit is None:
                raise InputError("Give the target, such as 5 or '00110', or your own circuit=.")
            target = options.own_preparation(None).qubits
        options._check_together(state := as_target(target))
        return state, options

    def own_preparation(self, num_qubits: int | None) -> Any:
        """The user's circuit with its roles, not yet compiled."""
        from ghz_qiskit.circuits.user import read_preparation

        named = self.data_qubits, self.check_qubits
        return read_preparation(
            self.circuit, num_qubits, *named, checks=self.checks, guards=self.guards
        )

    def _with_circuit(self) -> Self:
        if isinstance(path := self.circuit, str | os.PathLike):
            file = path if isinstance(path, CircuitFile) else CircuitFile(path)
            return replace(self, circuit=file.circuit, circuit_name=file.path.name)
        if not (self.circuit is None or _is_state(self.circuit)):
            raise InputError("circuit must be a QuantumCircuit, a state, or the path of a file.")
        return self

    def _check_together(self, target: Target) -> None:
        check_shots(self.shots, target.num_qubits, self.protocol, self.shots_per_setting)
        if self.circuit is not None and self.preparation is not None:
            raise InputError("Give your own circuit or a built-in preparation, not both.")
        for name in ("data_qubits", "check_qubits"):
            if self.circuit is None and getattr(self, name) is not None:
                raise InputError(f"{name} names qubits of your own circuit. Give the circuit too.")
        if (chosen := self.physical_qubits) is not None:
            for qubit, count in Counter(chosen).items():
                if count > 1 or qubit in (self.avoid_qubits or ()):
                    how = " twice" if count > 1 else ", and so does avoid_qubits"
                    raise InputError(f"physical_qubits names qubit {qubit}{how}. Name it once.")
            if len(chosen) < target.num_qubits:
                raise InputError(
                    f"physical_qubits names {len(chosen):,}, too few for a state of "
                    f"{target.num_qubits:,} qubits. Name more."
                )
        if self.checks and self.preparation not in (None, "device"):
            raise InputError("Checks come with the device preparation. Leave out preparation.")
        if self.min_acceptance is not None and not (self.checks or self.guards):
            raise InputError("min_acceptance limits checks and guards. Ask for one of them too.")
        if self.guards and self.mitigate:
            raise InputError(
                "Mitigation takes misreads to be independent, and those that pass a guard come "
                "in pairs. Leave out mitigate."
            )

    def to_dict(self) -> dict[str, Any]:
        """The options as JSON values, but for the backend and the seed, which stand elsewhere."""
        values = {name: _listed(getattr(self, name)) for name in OPTIONS if name not in _APART}
        name = None if self.circuit is None else self.circuit_name or type(self.circuit).__name__
        return values | {"circuit": name}


OPTIONS = {option.name: option for option in fields(Options) if option.metadata}
_APART = ("backend", "config", "seed")


def option_names(*groups: str, without: Collection[str] = ()) -> list[str]:
    """The options of these groups, or of all."""
    chosen = (n for n, o in OPTIONS.items() if not groups or o.metadata["group"] in groups)
    return [name for name in chosen if name not in without]


CERTIFY_OPTIONS = [
    *option_names("Preparation", "Qubits", without=["guards", "mitigate", "phase_offset"]),
    *("engine", "confidence", "seed"),
]


def check_names(given: Collection[str], known: Collection[str]) -> None:
    """Refuse an option that a call does not take."""
    for name in (name for name in given if name not in known):
        if name in OPTIONS:
            raise InputError(f"This call has no use for {name}. Leave it out.")
        raise InputError(f"Unknown option {name!r}. {suggest(name, known)}")


def differences(stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> list[str]:
    """Where a stored request differs. An option that is newer than the file has its default."""
    stored = Options().to_dict() | dict(stored)
    return [name for name in wanted if stored.get(name) != wanted[name]]


def takes_options(names: Sequence[str]) -> Callable[[_Function], _Function]:
    """Spell a function's `**options` out, in its signature and at `{options}` in its docstring."""

    def decorate(function: _Function) -> _Function:
        *own, _ = inspect.signature(function).parameters.values()
        added = [
            inspect.Parameter(o.name, own[-1].KEYWORD_ONLY, default=o.default, annotation=o.type)
            for o in map(OPTIONS.__getitem__, names)
        ]
        signature = inspect.signature(function).replace(parameters=[own[0], *added, *own[1:]])

        @functools.wraps(function)
        def call(*arguments: Any, **keywords: Any) -> Any:
            check_names(keywords, signature.parameters)
            return function(*arguments, **keywords)

        lines = (f"{name}: {OPTIONS[name].metadata['meaning']}" for name in names)
        described = "\n".join(
            textwrap.fill(line, 96, initial_indent=4 * " ", subsequent_indent=8 * " ")
            for line in lines
        )
        call.__doc__ = (inspect.getdoc(function) or "").replace("    {options}", described)
        vars(call)["__signature__"] = signature
        return cast(_Function, call)

    return decorate


def _listed(value: Any) -> Any:
    return [_listed(item) for item in value] if isinstance(value, tuple) else value


def _is_state(value: object) -> bool:
    """Whether it is a `QuantumCircuit` or a Qiskit state, found without waiting for Qiskit."""
    return hasattr(value, "cregs") or hasattr(value, "probabilities_dict")
