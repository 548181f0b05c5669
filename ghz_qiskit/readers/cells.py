"""One cell of a table, as people and spreadsheets write it.

An `InputError` from here gives the cause and the fix. The caller adds the file and the row.
"""

import enum
import math
import numbers
import re
from collections.abc import Iterable
from decimal import Decimal

from ghz_qiskit.protocol.target import MAX_QUBITS
from ghz_qiskit.support.errors import InputError

CALIBRATION = "calibration"
NEEDS_SHOTS = "Probabilities give no error bar: use the raw counts, or add --shots."
MAX_COUNT = 10**15
"""Up to here a float holds every whole number."""
_MAX_ANGLE = 4 * math.pi + 0.01
_PLAIN = str.maketrans("\u2212\u2013\u2019\u2018\u00d7\u00b7", "--''**", "\u200b\u200e\ufeff")
_PLAIN |= {code + 0xFEE0: code for code in range(0x21, 0x7F)}  # Full-width forms.
_NUMBER = r"(?:(?:0|[1-9][0-9]{0,30})(?:\.[0-9]{0,40})?|\.[0-9]{1,40})(?:e[+-]?[0-9]{1,3})?"
_ANGLE = re.compile(
    rf"(?:(?:phi|theta|angle|phase)[=_:]?)?(?P<sign>[+-]?)"
    rf"(?:(?P<factor>{_NUMBER})(?:/(?P<first_divisor>{_NUMBER})(?=\*pi))?)?"
    rf"(?P<pi>(?(factor)\*?)pi(?:\*(?P<second_factor>{_NUMBER}))?)?"
    rf"(?:/(?P<divisor>{_NUMBER}))?(?:(?P<radians>rad)|(?P<degrees>deg|\u00b0))?"
)
_LOST = {"", "na", "n/a", "#n/a", "<na>", "nan", "none", "null", "lost", "\u2014"}


class Notation(enum.IntEnum):
    """How an outcome is written."""

    LOST = 0
    BINARY = 1
    NUMBER = 2
    """Hexadecimal, which does not show the number of qubits."""
    SIGNED = 3
    """Eigenvalues, with +1 for the bit 0."""
    BARE_SIGN = 4
    """A lone + or -. A dash can also stand for no outcome."""


def quote(text: str) -> str:
    """A cell, short enough for a message."""
    return repr(text if len(text) <= 40 else f"{text[:37]}...")


def clean(text: str) -> str:
    """A cell without stray spaces, and without the marks that keep it text in a spreadsheet."""
    text = text.translate(_PLAIN).strip()
    if text.startswith('="'):
        text = text[1:]
    return text.strip("'\"").strip()


def parse_setting(text: str, unit: str = "rad") -> str | float:
    """A Pauli string in capitals, an angle in radians, or `CALIBRATION`.

    A single letter stands for that letter on every qubit. `unit` is for angles that state none.

    >>> parse_setting(" xyy "), parse_setting("Z"), parse_setting("0,5"), parse_setting("3*pi/8")
    ('XYY', 'Z', 0.5, 1.1780972450961724)
    """
    word = "".join(clean(text).lower().split())
    letters = re.sub(r"['\"]", "", word[1:-1]) if word[:1] + word[-1:] in ("[]", "()") else word
    letters = re.sub(r"[_,-]?basis$|(?<=[ixyz])[_,-](?=[ixyz])", "", letters)
    if letters and not letters.strip("ixyz") and len(letters) <= MAX_QUBITS:
        return letters.upper()
    if word == CALIBRATION:
        return word
    found = _ANGLE.fullmatch(word.replace(",", ".").replace("\u03c0", "pi"))
    if not found or not (found["factor"] or found["pi"]):
        raise InputError(
            f"{quote(text) if word else 'an empty cell'} is not a setting. "
            "Write a Pauli string like XYY, Z, or an angle in radians like 3*pi/8."
        )
    factor, second, divisor, first_divisor = (
        float(found[name] or 1) for name in ("factor", "second_factor", "divisor", "first_divisor")
    )
    if found["pi"] or found["radians"] or found["degrees"]:
        unit = "deg" if found["degrees"] else "rad"
    factor *= second * (math.pi if found["pi"] or unit == "pi" else 1)
    factor *= -1 if found["sign"] == "-" else 1
    divisor *= first_divisor * (180 / math.pi if unit == "deg" else 1)
    if not divisor or not abs(factor / divisor) <= _MAX_ANGLE:
        raise InputError(
            f"the angle {quote(text)} is beyond 4 pi. Give radians, or add --angle-unit deg."
        )
    return factor / divisor + 0.0


def split_sign(text: str) -> tuple[int, str]:
    """An observable's sign and the rest. An angle keeps its own.

    >>> split_sign("-XYY"), split_sign("<ZZI>"), split_sign("-0.5")
    ((-1, 'XYY'), (1, 'ZZI'), (1, '-0.5'))
    """
    found = re.fullmatch(r"([+-]?) ?[<\u27e8]?([IXYZ]+)[>\u27e9]?", clean(text).upper())
    return (-1 if found[1] == "-" else 1, found[2]) if found else (1, text)


def parse_outcome(text: str) -> tuple[str, Notation]:
    """An outcome's bits, and how they were written.

    >>> [parse_outcome(text)[0] for text in ("01 1", "0x6", "+1 -1 -1", "n/a")]
    ['011', '110', '011', '']
    """
    word = clean(text).lower()
    if word in _LOST or re.fullmatch(r"[01]*\?[01?]*", word):
        return "", Notation.LOST
    if re.fullmatch(r"[0-9][.,]?[0-9]*e\+?[0-9]+", word):
        raise InputError(
            f"a spreadsheet has rounded the bits to {quote(text)}, and they cannot be recovered. "
            "Go back to the original, and import the column as text."
        )
    # A spreadsheet's accounting format puts a negative number in brackets.
    word = re.sub(r"^\(1([.,]00)?\)$", "-1", word)
    word = word.strip("|<>\u27e9[]() ")
    # What a number format adds. "1,0" stays, because it is also a list of two bits.
    word = re.sub(r"^([+-]?[01]+)\.00?$|^([01]{2,}|[+-]1),00?$", r"\1\2", word)
    packed = "".join(re.split(r"[\s_]+|(?<![01]{2})[,;](?![01]{2})", word))
    if re.fullmatch(r"(0b)?[01]+", packed):
        bits, notation = packed.removeprefix("0b"), Notation.BINARY
    elif re.fullmatch(r"0x[0-9a-f]+", packed):
        bits, notation = f"{int(packed, 16):b}", Notation.NUMBER
    elif re.fullmatch(r"([+-]?1)+|[+-]+", packed):
        signs = re.findall(r"[+-]?1|[+-]", packed)
        bits = "".join("1" if sign[0] == "-" else "0" for sign in signs)
        notation = Notation.BARE_SIGN if packed in ("+", "-") else Notation.SIGNED
    else:
        raise InputError(
            f"{quote(text)} is not an outcome. Write bits like 011, or leave the cell empty "
            "for a lost shot."
        )
    if len(bits) > MAX_QUBITS:
        raise InputError(f"the outcome has more than {MAX_QUBITS:,} bits.")
    return bits, notation


def is_outcome(text: object) -> bool:
    """Whether a cell is the outcome of several qubits."""
    if not isinstance(text, str):
        return False
    try:
        bits, notation = parse_outcome(text)
    except InputError:
        return False
    return len(bits) > 1 or notation == Notation.NUMBER


def are_decimal(outcomes: Iterable[object]) -> bool:
    """Whether outcomes are numbers in base ten: 0 and 7, where 0 and 11 could be bits."""
    texts = {outcome.strip() for outcome in outcomes if isinstance(outcome, str)}
    numeric = all(re.fullmatch(r"0|[1-9][0-9]{0,3999}", text) for text in texts)
    return numeric and any(text.strip("01") for text in texts)


def parse_bits(text: str, num_qubits: int) -> str:
    """One outcome by itself as exactly `num_qubits` bits, or "" if it was lost.

    One cell cannot show that a spreadsheet dropped leading zeros, so short bits are refused.

    >>> parse_bits("0x3", 4), parse_bits(" 0 11", 3), parse_bits("-", 3)
    ('0011', '011', '')
    """
    bits, notation = parse_outcome(text)
    if notation == Notation.LOST or (notation == Notation.BARE_SIGN and bits == "1"):
        return ""
    if notation == Notation.NUMBER:
        bits = bits.zfill(num_qubits)
    if len(bits) != num_qubits:
        raise InputError(f"{quote(text)} has {len(bits)} bits, but there are {num_qubits} qubits.")
    return bits


def as_number(value: object) -> float | None:
    """A finite number, even if it is text with a decimal comma or a percent sign.

    >>> [as_number(value) for value in ("\u22120,25", "50%", 3, True, "n/a")]
    [-0.25, 0.5, 3.0, None, None]
    """
    scale = 1
    if isinstance(value, str):
        text = re.sub(r"^\((.*)\)$", r"-\1", clean(value))
        value, scale = text.replace(",", ".").removesuffix("%"), 100 if text.endswith("%") else 1
    elif isinstance(value, bool) or not isinstance(value, numbers.Real):
        return None
    try:
        number = float(value) / scale
    except (ValueError, OverflowError):
        return None
    return number if math.isfinite(number) else None


def parse_whole(text: str, name: str, *, thousands: str = "") -> int:
    """A count or a copy's number. `thousands` is a mark that cannot be this file's decimal mark.

    >>> [parse_whole(text, "count", thousands=",") for text in ("1,024", "1 024", "1e3", "12.0")]
    [1024, 1024, 1000, 12]
    """
    word = clean(text).lower().removeprefix("+")
    if grouped := re.fullmatch(r"[1-9][0-9]{0,2}([\s'_.,])[0-9]{3}(\1[0-9]{3})*", word):
        if grouped[1] in ".," and grouped[1] != thousands and not grouped[2]:
            raise InputError(
                f"the {name} {quote(text)} may have decimals or a thousands separator. "
                "Write it with digits alone."
            )
        word = word.replace(grouped[1], "")
    word = word.replace(",", ".")
    if not re.fullmatch(r"-?([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]{1,3})?%?", word):
        problem = f"{quote(text)} is not a number" if word else "is missing"
        raise InputError(f"the {name} {problem}. Write a whole number.")
    value = Decimal(word.removesuffix("%"))
    if value < 0:
        raise InputError(f"the {name} {quote(text)} is negative. Give the raw, unmitigated data.")
    if value > MAX_COUNT:
        raise InputError(f"the {name} {quote(text)} is beyond the limit of 10^15.")
    if value != int(value) or word.endswith("%"):
        fix = f" {NEEDS_SHOTS}" if name == "count" else ""
        raise InputError(f"the {name} {quote(text)} is not a whole number.{fix}")
    return int(value)
