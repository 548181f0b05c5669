"""Columns of text into `Counts`, a batch of rows at a time.

Clean columns are converted whole. Only the others go cell by cell, each distinct cell once.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ghz_qiskit.estimator.counts.table import MAX_BITS, Counts
from ghz_qiskit.protocol import words
from ghz_qiskit.protocol.target import MAX_QUBITS
from ghz_qiskit.readers import cells
from ghz_qiskit.readers.gathering.consistency import Origin, Rows, resize
from ghz_qiskit.readers.request import LimitError, Request
from ghz_qiskit.support.errors import InputError

BATCH_ROWS = 8192
_Value = TypeVar("_Value")


class Batch(NamedTuple):
    """Some rows: the cells of each column by its role, and a number that locates each row."""

    places: Sequence[int]
    columns: Mapping[str, Sequence[str]]


def gather(batches: Iterable[Batch], origin: Origin, request: Request) -> Counts:
    """All the rows, checked against each other and against the number of qubits, if known."""
    parts: dict[str, list[Any]] = {}
    rows = widest = 0
    for batch in batches:
        for name, array in _convert(batch, origin, request).items():
            parts.setdefault(name, []).append(array)
            widest = max(widest, int(array.max())) if name.endswith("length") else widest
        rows += len(batch.places)
        if rows * max(widest, request.num_qubits or 0, *request.bits, 16) > MAX_BITS:
            raise LimitError(f"{origin.name} has more than the limit of 2^30 measured bits.")
    if not rows:
        raise InputError(f"{origin.name} has no rows of data.")
    return Rows({name: _join(parts.pop(name)) for name in list(parts)}, origin).check(request)


def _convert(batch: Batch, origin: Origin, request: Request) -> dict[str, Any]:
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
            if strings is None or request.patterns:
                parsed = each(role, partial(_setting, request) if role == "setting" else _pauli)
                strings, angles[:] = [s for s, _ in parsed], [angle for _, angle in parsed]
            names = (f"{role}_{name}" for name in ("length", "x", "z", "angle"))
            arrays |= zip(names, (*_pack(strings, "XY", "ZY"), angles), strict=True)
    return arrays


def _setting(request: Request, cell: str) -> tuple[str, float]:
    setting = request.read_setting(cell) if cells.clean(cell) else ""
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
    return np.asfortranarray(np.concatenate([resize(part, 64 * size) for part in parts]))
