"""What the user says about how to read their data."""

import numbers
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ghz_qiskit.estimator.counts.units import RADIANS
from ghz_qiskit.protocol.target import MAX_QUBITS
from ghz_qiskit.readers import cells
from ghz_qiskit.readers.patterns import Pattern
from ghz_qiskit.readers.vocabulary import guess_setting, stated_setting
from ghz_qiskit.support.errors import (
    InputError,
    check_choice,
    check_flag,
    check_integer,
    check_kind,
    check_list,
)

Settings = Sequence[str | float] | Mapping[str, str | float] | str


class UnclearError(InputError):
    """The data can be read in several ways. `fix` has the options that would settle it."""

    def __init__(self, cause: str, **fix: object) -> None:
        super().__init__(cause)
        self.fix = fix


class NotDataError(InputError):
    """A file is of no kind that is read. Among other files it is passed over."""


class LimitError(InputError):
    """The input is too large or too deep. That ends the reading, even in a file of no use."""


@dataclass(frozen=True, kw_only=True)
class Request:
    """The options of `analyze` that concern the readers, checked."""

    num_qubits: int | None = None
    key: str | None = None
    labels: tuple[str, ...] = ()
    """A setting for each set in turn."""
    patterns: tuple[Pattern, ...] = ()
    bits: tuple[int, ...] = ()
    reverse_bits: bool = False
    angle_unit: str = "rad"
    shots: int | None = None
    mqc: bool = False
    among_several: bool = False
    """Whether the file at hand comes with others."""

    def by_pattern(self, label: str) -> str | None:
        """The setting that the first fitting pattern gives."""
        return next(filter(None, (pattern.apply(label) for pattern in self.patterns)), None)

    def read_setting(self, label: str) -> str | float:
        """A table's cell as a Pauli string or an angle in radians."""
        given = self.by_pattern(label)
        if given is None and stated_setting(label) is None:
            given = guess_setting(label)
        return cells.parse_setting(given or label, self.angle_unit)


def make_request(num_qubits: int | None, options: Mapping[str, Any]) -> Request:
    """Check the keywords of `analyze` that concern the readers."""
    key, settings, bits, shots = map(options.get, ("key", "settings", "bits", "shots"))
    check_kind(key, str | None, "key must be a name, such as 'counts'")
    chosen = () if bits is None else _bits(bits)
    if chosen and num_qubits not in (None, len(chosen)):
        raise InputError(f"--bits names {len(chosen)} qubits, but the target has {num_qubits}.")
    labels, patterns = _settings(settings)
    return Request(
        num_qubits=len(chosen) or num_qubits,
        key=key,
        labels=labels,
        patterns=patterns,
        bits=chosen,
        reverse_bits=check_flag("reverse_bits", options.get("reverse_bits", False)),
        angle_unit=check_choice("angle_unit", options.get("angle_unit", "rad"), RADIANS),
        mqc=bool(options.get("mqc")),
        shots=None if shots is None else check_integer("shots", shots, 1, cells.MAX_COUNT),
    )


def label_text(label: object) -> str:
    """A setting as text, even if it came as a number or as one of Qiskit's `Pauli`s."""
    if isinstance(label, str):
        return label
    if isinstance(label, numbers.Real) and not isinstance(label, numbers.Integral):
        return repr(float(label))
    if isinstance(label, list | tuple) and all(isinstance(letter, str) for letter in label):
        letters = "".join(label[::-1])  # In lists, index i is qubit i.
        if len(letters) == len(label) and isinstance(stated_setting(letters), str):
            return letters
    to_label = getattr(label, "to_label", None)
    return str(to_label() if to_label else label)


def _settings(settings: Settings | None) -> tuple[tuple[str, ...], tuple[Pattern, ...]]:
    if isinstance(settings, Mapping):
        return (), tuple(Pattern(label_text(a), label_text(b)) for a, b in settings.items())
    if isinstance(settings, str):
        one_pattern = "{" in settings and settings.count("=") == 1
        mark = next((mark for mark in ";," if mark in settings), ";" if one_pattern else None)
        settings = [item for item in settings.split(mark) if item.strip()]
    items = () if settings is None else check_list("settings", settings, "['Z', 'XX', 'YY']")
    labels, patterns = [], []
    for item in map(label_text, items):
        if "=" in item and stated_setting(item) is None:  # phi=0.5 is an angle.
            label, _, setting = item.rpartition("=")
            patterns.append(Pattern(label.strip(), setting.strip()))
        else:
            labels.append(item)
    return tuple(labels), tuple(patterns)


def _bits(bits: Any) -> tuple[int, ...]:
    if isinstance(bits, str):
        spans = [re.fullmatch(r" *(\d{1,4})(?:-(\d{1,4}))? *", item) for item in bits.split(",")]
        if not all(spans):
            raise InputError(f"bits must be a list such as 0,2,6 or 0-4, not {bits!r:.40}.")
        bits = [b for s in filter(None, spans) for b in range(int(s[1]), int(s[2] or s[1]) + 1)]
    listed = check_list("bits", bits, "[0, 2, 6]")
    chosen = tuple(check_integer("bits", bit, 0, MAX_QUBITS - 1) for bit in listed)
    if len(set(chosen)) < max(len(chosen), 2):
        raise InputError("bits must name two or more bits, each of them once.")
    return chosen
