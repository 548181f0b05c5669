"""Columns of text into `Counts`, a batch of rows at a time.

Clean columns are converted whole. Only the others go cell by cell, each distinct cell once.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, NoReturn, TypeVar

import numpy as np

from ghz_qiskit.estimator.counts.table import Counts
from ghz_qiskit.protocol import words
from ghz_qiskit.protocol.target import MAX_QUBITS
from ghz_qiskit.protocol.words import Flags, Integers, Words
from ghz_qiskit.readers import cells
from ghz_qiskit.readers.cells import Notation
from ghz_qiskit.support.errors import InputError

BATCH_ROWS = 8192
MAX_BITS = 1 << 30
"""Rows times qubits."""
_SPREADSHEET_DIGITS = 15
_Value = TypeVar("_Value")


class Batch(NamedTuple):
    """Some rows: the cells of each column by its role, and a number that locates each row."""

    places: Sequence[int]
    columns: Mapping[str, Sequence[str]]


class Origin(NamedTuple):
    """Where rows come from."""

    name: str
    locate: Callable[[int], str]
    """A place in words, such as "row 3"."""
    spreadsheet: bool = False
    """Whether bits may have been taken for numbers."""
    thousands: str = ""

    def fail(self, place: int, cause: object) -> NoReturn:
        """Refuse a row."""
        raise InputError(f"{self.name}, {self.locate(int(place))}: {cause}")


def gather(batches: Iterable[Batch], origin: Origin, num_qubits: int | None) -> Counts:
    """All the rows, checked against each other and against `num_qubits` if that is known."""
    parts: dict[str, list[Any]] = {}
    rows = widest = 0
    for batch in batches:
        for name, array in _convert(batch, origin).items():
            parts.setdefault(name, []).append(array)
            widest = max(widest, int(array.max())) if name.endswith("length") else widest
        rows += len(batch.places)
        if rows * max(widest, num_qubits or 0, 16) > MAX_BITS:
            raise InputError(f"{origin.name} has more than the limit of 2^30 measured bits.")
    if not rows:
        raise InputError(f"{origin.name} has no rows of data.")
    return _Rows({name: _join(parts.pop(name)) for name in list(parts)}, origin).check(num_qubits)


def _convert(batch: Batch, origin: Origin) -> dict[str, Any]:
    def each(role: str, parse: Callable[[str], _Value]) -> list[_Value]:
        column, parsed = batch.columns[role], {}
        for cell in dict.fromkeys(column):
            try:
                parsed[cell] = parse(cell)
            except InputError as error:
                origin.fail(batch.places[column.index(cell)], error)
        return [parsed[cell] for cell in column]

    arrays: dict[str, Any] = {"place": np.array(batch.places, np.int64)}
    for role, column in batch.columns.items():
        if role in ("count", "copy"):
            arrays[role] = np.array(
                list(map(int, column))
                if _are_digits(column)
                else each(role, lambda c: cells.parse_whole(c, role, thousands=origin.thousands)),  # noqa: B023
                np.int64,
            )
        elif role in ("bits", "checks", "rereads"):
            strings, notations = _plain(column, "01"), None
            if strings is None:
                strings, notations = map(list, zip(*each(role, cells.parse_outcome), strict=True))
            lengths, arrays[role] = _pack(strings, "1")
            arrays[f"{role}_length"] = lengths
            arrays[f"{role}_notation"] = np.array(notations or lengths > 0, np.uint8)
        else:
            strings, angles = _plain(column, "IXYZ"), np.full(len(column), np.nan)
            if strings is None:
                parsed = each(role, _setting if role == "setting" else _pauli)
                strings, angles[:] = [s for s, _ in parsed], [angle for _, angle in parsed]
            names = (f"{role}_{name}" for name in ("length", "x", "z", "angle"))
            arrays |= zip(names, (*_pack(strings, "XY", "ZY"), angles), strict=True)
    return arrays


def _setting(cell: str) -> tuple[str, float]:
    setting = cells.parse_setting(cell) if cells.clean(cell) else ""
    if setting == cells.CALIBRATION:
        return "", math.inf
    return (setting, math.nan) if isinstance(setting, str) else ("", setting)


def _pauli(cell: str) -> tuple[str, float]:
    letters = "".join(cells.clean(cell).upper().split())
    if letters.strip("IXYZ") or len(letters) > MAX_QUBITS:
        raise InputError(f"{cells.quote(cell)} is not a string of I, X, Y and Z.")
    return letters, math.nan


def _are_digits(column: Sequence[str]) -> bool:
    text = "".join(column)
    return text.isascii() and text.isdigit() and all(column) and max(map(len, column)) <= 15


def _plain(column: Sequence[str], alphabet: str) -> list[str] | None:
    """The cells without spaces and underscores, if that leaves only letters of the alphabet."""
    text = "\n".join(column).encode(errors="replace")
    rest = text.translate(None, alphabet.encode())
    if len(rest) == len(column) - 1:
        strings = list(column)
    elif len(rest.translate(None, b" _")) == len(column) - 1:
        strings = text.translate(None, b" _").decode().split("\n")
    else:
        return None
    return strings if max(map(len, strings)) <= MAX_QUBITS else None


def _pack(strings: list[str], *planes: str) -> tuple[Any, ...]:
    """The strings' lengths, and for each set of letters the places that hold one of them."""
    lengths = np.fromiter(map(len, strings), np.int32, len(strings))
    width = max(int(lengths.max()), 1)
    if lengths.min() < width:
        strings = [string.rjust(width) for string in strings]
    codes = np.frombuffer("".join(strings).encode(), np.uint8).reshape(-1, width)[:, ::-1]
    hits = (np.logical_or.reduce([codes == ord(letter) for letter in plane]) for plane in planes)
    return lengths, *map(words.pack, hits)


def _join(parts: list[Any]) -> Any:
    if parts[0].ndim == 1:
        return np.concatenate(parts)
    size = max(part.shape[1] for part in parts)
    return np.asfortranarray(np.concatenate([_resize(part, 64 * size) for part in parts]))


def _resize(rows: Words, width: int) -> Words:
    extra = words.num_words(width) - rows.shape[1]
    return np.pad(rows, ((0, 0), (0, extra))) if extra > 0 else rows[:, : words.num_words(width)]


class _Rows:
    """The checks that need all rows at once."""

    def __init__(self, arrays: dict[str, Any], origin: Origin) -> None:
        self.arrays, self.origin = arrays, origin

    def refuse(self, rows: Flags, cause: str, lengths: Integers | None = None) -> None:
        """Name the first of these rows, if there is any; "{}" in the cause is its length."""
        if rows.any():
            row = int(rows.argmax())
            cause = cause if lengths is None else cause.format(lengths[row])
            self.origin.fail(self.arrays["place"][row], cause)

    def check(self, num_qubits: int | None) -> Counts:
        """The rows as counts."""
        arrays, name = self.arrays, self.origin.name
        notations = arrays["bits_notation"]
        bare = notations == Notation.BARE_SIGN
        if arrays["bits"][bare, 0].all():
            notations[bare] = Notation.LOST
        measured = notations != Notation.LOST
        shots = arrays.get("count", np.ones(len(measured))).astype(np.float64)
        if not shots[measured].any():
            raise InputError(f"{name} has no outcome in any row. Fill in the bits first.")
        if shots.sum() > cells.MAX_COUNT:
            raise InputError(f"{name} has more than the limit of 10^15 shots.")
        unnamed = (arrays["setting_length"] == 0) & np.isnan(arrays["setting_angle"])
        self.refuse(unnamed & measured, "the setting is missing. Give it in every row.")

        width = self.width(num_qubits)
        x, z = self.paulis("setting", width)
        twirl_x, twirl_z = self.paulis("twirl", width) if "twirl_x" in arrays else (None, None)
        copies = arrays.get("copy") if np.all(shots == 1) else None
        counts = Counts(
            num_qubits=width,
            x=x,
            z=z,
            angles=arrays["setting_angle"],
            bits=self.bits(width) & words.spread(measured),
            shots=shots,
            measured=measured,
            ordered=copies is not None or (self.origin.spreadsheet and "count" not in arrays),
            copies=copies,
            twirl_x=twirl_x,
            twirl_z=twirl_z,
            flips=self.paulis("flips", width)[0] if "flips_x" in arrays else None,
            checks=arrays.get("checks"),
            rereads=_resize(arrays["rereads"], width) if "rereads" in arrays else None,
        )
        if copies is None or np.all(np.diff(copies) > 0):
            return counts
        order = np.argsort(copies, kind="stable")
        for first in np.flatnonzero(np.diff(copies[order]) == 0)[:1]:
            earlier, later = arrays["place"][order[first : first + 2]]
            self.origin.fail(
                later,
                f"copy {copies[order[first]]} is also in {self.origin.locate(earlier)}. A copy is "
                "measured once: remove the repeat, or give each node a file of its own.",
            )
        return counts[order]

    def width(self, num_qubits: int | None) -> int:
        """The usual length of the Pauli strings, or else of the bits."""
        letters, digits = self.arrays["setting_length"], self.arrays["bits_length"]
        if letters.max() > 1:
            width = int(np.bincount(letters[letters > 1]).argmax())
            if num_qubits not in (None, width):
                raise InputError(
                    f"{self.origin.name} has settings for {width} qubits, but the target has "
                    f"{num_qubits}. Correct or leave out --qubits and --target."
                )
            return width
        if num_qubits is not None and digits.max() > 1:
            return num_qubits
        written = ~np.isin(self.arrays["bits_notation"], [Notation.LOST, Notation.NUMBER])
        if written.any():
            return int(digits[written].max())
        if num_qubits is None:
            raise InputError(
                f"{self.origin.name} has hexadecimal outcomes, which do not show the number of "
                "qubits. Give it with --qubits."
            )
        return num_qubits

    def paulis(self, role: str, width: int) -> tuple[Words, Words]:
        """A column of Pauli strings, with a single letter repeated on every qubit."""
        lengths = self.arrays[f"{role}_length"]
        cause = f"the {role} has {{}} letters, but there are {width} qubits."
        self.refuse((lengths > 1) & (lengths != width), cause, lengths)
        x, z = (_resize(self.arrays[f"{role}_{plane}"], width) for plane in "xz")
        for plane in (x, z):
            plane[(lengths == 1) & (plane[:, 0] == 1)] = words.ones(width)
        return x, z

    def bits(self, width: int) -> Words:
        """The outcomes, with any leading zeros that a spreadsheet dropped."""
        bits, lengths, notations = (self.arrays[f"bits{n}"] for n in ("", "_length", "_notation"))
        binary, signed = notations == Notation.BINARY, notations >= Notation.SIGNED
        mixed = f"the outcome has {{}} bits, but there are {width} qubits."
        self.refuse((lengths > width) | (signed & (lengths < width)), mixed, lengths)
        bits = _resize(bits, width)
        if signed.any():  # Then "1 1" means +1 twice.
            cause = "the outcomes mix 0 with +1 and -1. Use one form, and leave lost shots empty."
            self.refuse(binary & (words.weight(bits) != width), cause)
            return bits & ~words.spread(binary)
        short = binary & (lengths < width)
        if not short.any():
            return bits
        # A spreadsheet drops the leading zeros of every cell, and t or its complement has none.
        top = np.maximum(lengths - 1, 0)
        leading = bits[np.arange(len(bits)), top // 64] >> (top % 64).astype(np.uint64)
        intact = np.any(binary & (lengths > 1) & (leading == 0))
        if intact or not self.origin.spreadsheet or lengths[binary].max() < width:
            self.refuse(short, f"{mixed} Give every outcome in full.", lengths)
        excess = np.clip(lengths - _SPREADSHEET_DIGITS, 0, 63).astype(np.uint64)
        if not np.any(bits[:, 0] & ((np.uint64(1) << excess) - np.uint64(1))):
            cause = "a spreadsheet has zeroed all bits after the 15th. Go back to the original."
            self.refuse(excess > 0, cause)
        return bits
