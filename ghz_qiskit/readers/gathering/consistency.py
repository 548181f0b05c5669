"""The checks that need all rows at once: their widths, their notation, their copies."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, NoReturn

import numpy as np

from ghz_qiskit.estimator.counts.table import Counts
from ghz_qiskit.protocol import words
from ghz_qiskit.protocol.words import Flags, Integers, Words
from ghz_qiskit.readers import cells
from ghz_qiskit.readers.cells import Notation
from ghz_qiskit.readers.request import Request, UnclearError
from ghz_qiskit.support.errors import InputError

_SPREADSHEET_DIGITS = 15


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


def resize(rows: Words, width: int) -> Words:
    """The same rows in as many words as this width takes."""
    extra = words.num_words(width) - rows.shape[1]
    return np.pad(rows, ((0, 0), (0, extra))) if extra > 0 else rows[:, : words.num_words(width)]


class Rows(NamedTuple):
    """Columns as arrays, by the names that `gather` gives them."""

    arrays: dict[str, Any]
    origin: Origin

    def refuse(self, rows: Flags, cause: str, lengths: Integers | None = None) -> None:
        """Name the first of these rows, if there is any; "{}" in the cause is its length."""
        if rows.any():
            row = int(rows.argmax())
            cause = cause if lengths is None else cause.format(lengths[row])
            self.origin.fail(self.arrays["place"][row], cause)

    def check(self, request: Request) -> Counts:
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

        if request.bits:
            self.pick(request.bits, request.reverse_bits)
        width = self.width(request.num_qubits)
        self.check_register(width, request)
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
            rereads=resize(arrays["rereads"], width) if "rereads" in arrays else None,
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

    def pick(self, chosen: Sequence[int], reverse: bool) -> None:
        """Keep these bits of each outcome, and of any setting for the whole register."""
        arrays = self.arrays
        register = int(arrays["bits_length"].max())
        if np.any(arrays["bits_notation"] == Notation.NUMBER):
            if reverse:
                raise InputError(
                    f"{self.origin.name} has numbers for outcomes, which do not show where the "
                    "register starts. Leave out --reverse-bits, and order --bits to suit."
                )
            register = max(register, max(chosen) + 1)
        if max(chosen) >= register:
            raise InputError(
                f"{self.origin.name} has the bits 0 to {register - 1}, but --bits names "
                f"{max(chosen)}."
            )

        def picked(rows: Words, places: Sequence[int]) -> Words:
            return words.pack(words.unpack(resize(rows, register), register)[:, list(places)])

        # The outcomes stay in their own direction, since the analysis turns them.
        places = [register - 1 - bit for bit in reversed(chosen)] if reverse else chosen
        arrays["bits"] = picked(self.bits(register), places)
        arrays["bits_length"][:] = len(chosen)
        arrays["bits_notation"][arrays["bits_notation"] != Notation.LOST] = Notation.BINARY
        if register > len(chosen) and (whole := arrays["setting_length"] == register).any():
            for name in ("setting_x", "setting_z"):
                narrow = resize(arrays[name], len(chosen))
                arrays[name] = np.where(whole[:, None], picked(arrays[name], chosen), narrow)
            arrays["setting_length"][whole] = len(chosen)

    def check_register(self, width: int, request: Request) -> None:
        """Refuse outcomes that are all wider than the state, naming the bits that vary."""
        lengths = self.arrays["bits_length"][self.arrays["bits_notation"] == Notation.BINARY]
        if not len(lengths) or not width < (register := int(lengths.max())) == lengths.min():
            return
        shots = self.arrays.get("count", np.ones(len(self.arrays["bits"]))).astype(np.float64)
        shares = words.column_sums(self.arrays["bits"], register, shots) / shots.sum()
        balance = np.abs((shares[::-1] if request.reverse_bits else shares) - 0.5)
        raise UnclearError(
            f"{self.origin.name}: the outcomes have {register} bits, but there are {width} qubits. "
            "Name the state's with --bits.",
            bits=",".join(map(str, np.sort(np.argsort(balance, kind="stable")[:width]))),
        )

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
        x, z = (resize(self.arrays[f"{role}_{plane}"], width) for plane in "xz")
        for plane in (x, z):
            plane[(lengths == 1) & (plane[:, 0] == 1)] = words.ones(width)
        return x, z

    def bits(self, width: int) -> Words:
        """The outcomes, with any leading zeros that a spreadsheet dropped."""
        bits, lengths, notations = (self.arrays[f"bits{n}"] for n in ("", "_length", "_notation"))
        binary, signed = notations == Notation.BINARY, notations >= Notation.SIGNED
        mixed = f"the outcome has {{}} bits, but there are {width} qubits."
        self.refuse((lengths > width) | (signed & (lengths < width)), mixed, lengths)
        bits = resize(bits, width)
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
