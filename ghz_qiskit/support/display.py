"""Numbers and tables as people read them. Error bars and limits always round outwards."""

import html
import math
import shlex
import textwrap
from collections.abc import Sequence

Rows = Sequence[Sequence[str]]
_WIDTH = 100
_MAX_LISTED = 16
_LEFT = ' style="text-align:left"'


def digits_for(error: float | None) -> int:
    """Four decimals, or as many as a smaller error needs."""
    return min(max(4, math.ceil(-math.log10(error / 3))), 12) if error else 4


def round_down(value: float, digits: int) -> str:
    """The value, never overstated."""
    return f"{math.floor(round(value * 10**digits, 6)) / 10**digits:.{digits}f}"


def round_up(value: float, digits: int) -> str:
    """The value, never understated."""
    return f"{math.ceil(round(value * 10**digits, 6)) / 10**digits:.{digits}f}"


def plus_minus(value: float, error: float) -> str:
    """A value with its standard error.

    >>> plus_minus(0.93402, 0.00084)
    '0.9340 +- 0.0009'
    """
    digits = digits_for(error)
    return f"{value:.{digits}f} +- {round_up(error, digits)}"


def span(interval: tuple[float, float], digits: int = 4) -> str:
    """An interval in brackets."""
    return f"[{round_down(interval[0], digits)}, {round_up(interval[1], digits)}]"


def percent(level: float) -> str:
    """A confidence level, with no digit lost."""
    return f"{100 * level:.10g}%"


def counted(count: int, noun: str) -> str:
    """A number with its noun.

    >>> counted(1, "shot"), counted(3000, "shot")
    ('1 shot', '3,000 shots')
    """
    return f"{count:,} {noun}{'s' * (count != 1)}"


def abridged(values: Sequence[object]) -> str:
    """A list that fits on one line."""
    if len(values) <= _MAX_LISTED:
        return ", ".join(map(str, values))
    return f"{abridged([*values[:8], '...', *values[-2:]])} ({len(values):,} in all)"


def command(name: str, path: object) -> str:
    """A command for a run file, to quote in a message."""
    return f"`ghz-qiskit {name} {shlex.quote(str(path))}`"


def printable(text: str) -> str:
    """Text from a file, without the control characters that would drive a terminal."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def fields_as_text(title: str, rows: Rows) -> str:
    """A title over (name, value) rows, with long values wrapped."""
    indent = max(len(name) for name, _ in rows) + 4
    lines = [printable(title)]
    for name, value in rows:
        lines += textwrap.wrap(
            printable(value),
            _WIDTH,
            initial_indent=f"  {name}".ljust(indent),
            subsequent_indent=" " * indent,
            break_on_hyphens=False,
            break_long_words=False,
        )
    return "\n".join(lines)


def fields_as_html(title: str, rows: Rows) -> str:
    """The same as a table, with all text escaped."""
    body = "".join(f"<tr>{_cell('th', name)}{_cell('td', value)}</tr>" for name, value in rows)
    return f"<table>{_cell('caption', title)}{body}</table>"


def table_as_text(header: Sequence[str], rows: Rows) -> str:
    """Aligned columns under a header."""
    table = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in table)


def table_as_html(header: Sequence[str], rows: Rows, caption: str = "") -> str:
    """The same as a table, with all text escaped."""
    lines = [[_cell("th", name) for name in header]]
    lines += [[_cell("td", value) for value in row] for row in rows]
    body = "".join(f"<tr>{''.join(line)}</tr>" for line in lines)
    return f"<table>{_cell('caption', caption) if caption else ''}{body}</table>"


def _cell(tag: str, text: str) -> str:
    return f"<{tag}{_LEFT}>{html.escape(text)}</{tag}>"
