"""The chosen parts as `Values`: expectation values or parities, with errors or shots."""

import contextlib
import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ghz_qiskit.estimator.counts.scores import stated_share
from ghz_qiskit.estimator.counts.table import MAX_BITS, Data, Values
from ghz_qiskit.estimator.intervals.quantity import Quantity
from ghz_qiskit.protocol import words
from ghz_qiskit.protocol.protocols import Kind
from ghz_qiskit.protocol.target import MAX_QUBITS
from ghz_qiskit.readers import cells
from ghz_qiskit.readers.gathering.sets import origin_of, shots_of
from ghz_qiskit.readers.parts import Part
from ghz_qiskit.readers.request import LimitError, Request, UnclearError
from ghz_qiskit.support.errors import InputError


def read_values(parts: Sequence[Part], name: str, request: Request) -> Values:
    """A row for each part."""
    if (echo := parts[0].place.look_up("echo")) and not request.mqc:
        raise UnclearError(f"{name}: {echo!r} names an echo, not a parity. Add --mqc.", mqc=True)
    origin, settings, numbers = origin_of(parts, name), [], []
    for index, part in enumerate(parts):
        try:
            sign, setting = _setting(part.setting or "", request)
            value, error = _measured(part.content, part.error)
        except InputError as cause:
            origin.fail(index, cause)
        settings.append(setting)
        numbers.append((sign * value, error, shots_of(part, request) or math.nan))
    strings = [setting if isinstance(setting, str) else "I" for setting in settings]
    width = _width(parts, strings, name, request)
    for index, string in enumerate(strings):
        if len(string) not in (1, width):
            origin.fail(index, f"it has {len(string)} letters, but there are {width} qubits.")
    if len(strings) * width > MAX_BITS:
        raise LimitError(f"{name} has more than the limit of 2^30 values times qubits.")
    text = "".join(string.ljust(width, string[0])[::-1] for string in strings)
    letters = np.frombuffer(text.encode(), np.uint8).reshape(-1, width)
    values, errors, shots = np.array(numbers).T
    return Values(
        num_qubits=width,
        x=words.pack(np.isin(letters, list(b"XY"))),
        z=words.pack(np.isin(letters, list(b"ZY"))),
        angles=np.array([math.nan if isinstance(s, str) else s for s in settings]),
        values=values,
        errors=errors,
        shots=shots,
    )


def stated_population(parts: Sequence[Part], data: Data) -> Quantity | None:
    """The population with its error, if one stands beside all of a scan that has no Z."""
    roles = ("value population", "error population")
    stated = {tuple(map(part.place.look_up, roles)) for part in parts}
    if len(stated) == 1 and not data.rows(Kind.Z, Kind.Z_PARITY).any():
        with contextlib.suppress(InputError):
            value, error = _measured(*stated.pop())
            if 0 <= value <= 1 and error > 0:
                return stated_share(value, error)
    return None


def _setting(label: str, request: Request) -> tuple[int, str | float]:
    """An observable, unlike a basis, can have a sign."""
    sign, string = cells.split_sign(label)
    setting = cells.parse_setting(string, request.angle_unit)
    if setting == cells.CALIBRATION:
        raise InputError("a calibration has no expectation value. Remove it.")
    if isinstance(setting, str) and request.bits and len(setting) > len(request.bits):
        letters = dict(enumerate(reversed(setting)))
        setting = "".join(letters.pop(bit, "?") for bit in reversed(request.bits))
        if "?" in setting or set(letters.values()) - {"I"}:
            raise InputError("it is no observable of the qubits in --bits. Correct that list.")
    return sign, setting


def _measured(value: Any, error: Any) -> tuple[float, float]:
    """The two numbers, also from 0.85 +- 0.01 or 0.85(1)."""
    if isinstance(value, str):
        if len(both := re.split(r"\u00b1|\+/?-", value)) == 2:
            value, error = both
        elif short := re.fullmatch(r"(.*[.,]([0-9]{1,20}))\(([0-9]{1,9})\)", value.strip()):
            value, error = short[1], int(short[3]) / 10 ** len(short[2])
    number, spread = cells.as_number(value), math.nan if error is None else cells.as_number(error)
    if number is None or abs(number) > 2:
        raise InputError(f"{cells.quote(str(value))} is not an expectation value, from -1 to 1.")
    if spread is None or spread < 0 or spread > 2:
        raise InputError(f"{cells.quote(str(error))} is not a standard error, from 0 to 1.")
    return number, spread


def _width(parts: Sequence[Part], strings: Sequence[str], name: str, request: Request) -> int:
    if (longest := max(map(len, strings))) > 1:
        return longest
    stated = {cells.as_number(part.place.look_up("width")) for part in parts}
    width = request.num_qubits or (stated.pop() if len(stated) == 1 else None)
    if not width or width % 1 or not 2 <= width <= MAX_QUBITS:
        raise UnclearError(
            f"{name} has parities, which do not show the number of qubits. Give it with --qubits.",
            qubits="N",
        )
    return int(width)
