"""What all commands do alike with their flags: read the values, and name them in errors."""

import contextlib
import re
from collections.abc import Collection, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

import cyclopts

from ghz_qiskit.support.errors import InputError
from ghz_qiskit.support.paths import as_path

_MAX_DIGITS = 100
# A plain word such as total is an option only where the sentence treats it as one.
_OPTION = re.compile(
    r"""(?<![\w./'"-])[a-z]+(?:_[a-z]+)+(?![\w/'"=-]|\.\w)
    | (?:(?<=Leave\ out\ )|(?<=\ as\ ))[a-z]+(?=\.(?!\w)|,)
    | ^[a-z]+(?=\ (?:must|chooses|lists)\ )""",
    re.VERBOSE,
)


def convert(kind: Any, tokens: Sequence[cyclopts.Token]) -> Any:
    """As Cyclopts does, but it would round fractions, and drop a folder's final slash."""
    if kind in (int, int | None):
        return _whole(tokens[-1].value)
    if kind in (Path, Path | None):
        return as_path(tokens[-1].value, folder=True)
    return cyclopts.convert(kind, tokens)


def _whole(text: str) -> int:
    with contextlib.suppress(ArithmeticError):
        number = Decimal(text)  # A float would change a long seed.
        if number.is_finite() and number.adjusted() < _MAX_DIGITS and number == int(number):
            return int(number)
    raise InputError(f"it takes a whole number, such as 12 or 1e4, not {text!r:.40}.")


def with_flags(message: str, flags: Collection[str], typed: Collection[str]) -> str:
    """The message with Python's options spelt as these flags. What was typed stays as it is.

    >>> with_flags("Lower shots_per_setting.", ["--shots-per-setting"], [])
    'Lower --shots-per-setting.'
    """

    def spell(option: re.Match[str]) -> str:
        flag = f"--{option[0].replace('_', '-')}"
        return flag if flag in flags and option[0] not in typed else option[0]

    return _OPTION.sub(spell, message)
