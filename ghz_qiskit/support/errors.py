"""The errors that users are meant to see. Each message gives the cause and the fix."""

import difflib
import math
import numbers
from collections.abc import Iterable, Mapping, Set
from typing import Any

DEFAULT_CONFIDENCE = 0.95


class InputError(ValueError):
    """An argument or a file is wrong. The command exits with status 2."""


class NewerFormatError(InputError):
    """A file comes from a later release, so nothing can be said about its contents."""


class BackendError(RuntimeError):
    """A simulator, a device or its service failed. The command exits with status 1."""


class NotFinishedError(RuntimeError):
    """A hardware job is still queued or running. The command exits with status 3."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """The nearest choice as a question, or a list of the choices if none is near."""
    names = list(choices)
    if nearest := difflib.get_close_matches(word.lower(), names, n=1):
        return f"Did you mean {nearest[0]!r}?"
    return f"Choose from {', '.join(names[:12])}{', ...' if len(names) > 12 else '.'}"


def first_line(error: BaseException) -> str:
    """Another library's error, cut down to fit in one of our messages."""
    lines = str(error).strip("'\" \n").splitlines()
    return lines[0][:200].rstrip(".") if lines else type(error).__name__


def check_choice(name: str, value: object, choices: Iterable[str]) -> str:
    """The value, if it is one of the choices."""
    names = list(choices)
    if not isinstance(value, str) or value not in names:
        raise InputError(f"Unknown {name} {value!r}. {suggest(str(value), names)}")
    return value


def check_kind(value: object, kind: Any, wanted: str) -> None:
    """Refuse a value of another type. `wanted` starts the message, as "f takes a Plan" does."""
    if not isinstance(value, kind):
        raise InputError(f"{wanted}, not {type(value).__name__}.")


def check_flags(**flags: object) -> None:
    """`check_flag` for each argument."""
    for name, value in flags.items():
        check_flag(name, value)


def check_flag(name: str, value: Any) -> bool:
    """The value as a bool, if it is Python's or NumPy's. Otherwise "no" would count as true."""
    from_numpy = getattr(value, "dtype", None) == "bool" and value.shape == ()
    if not (isinstance(value, bool) or from_numpy):
        raise InputError(f"{name} must be True or False, not {value!r:.40}.")
    return bool(value)


def check_list(name: str, value: Any, example: str) -> tuple[Any, ...]:
    """The items of a list, or of anything else that gives them in an order."""
    try:
        items = None if isinstance(value, str | bytes | Mapping | Set) else iter(value)
    except TypeError:
        items = None
    if items is None:
        raise InputError(f"{name} must be a list, such as {example}, not {value!r:.40}.")
    return tuple(items)


def check_integer(name: str, value: object, low: int, high: int) -> int:
    """The value as an int, if it is a whole number from low to high."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}.")
    if not low <= int(value) <= high:
        raise InputError(f"{name} must be from {low:,} to {high:,}, not {int(value):,}.")
    return int(value)


def check_number(
    name: str, value: object, low: float = -math.inf, high: float = math.inf, *, ends: bool = True
) -> float:
    """The value as a float, if it is finite and in range; `ends` allows low and high."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    number = float(value)
    if not (low <= number <= high if ends else low < number < high):
        span = f"from {low:g} to {high:g}" if ends else f"above {low:g} and below {high:g}"
        raise InputError(f"{name} must be {span}, not {number:g}.")
    return number


def check_confidence(confidence: object) -> float:
    """A confidence level; below 1/2 a lower bound would lie above its estimate."""
    level = check_number("confidence", confidence)
    if not 0.5 <= level < 1:
        raise InputError(f"confidence must be at least 0.5 and below 1, like 0.95, not {level:g}.")
    return level
