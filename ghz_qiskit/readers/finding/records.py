"""Lists whose items are rows of one outcome each, gathered into a part for each setting."""

import itertools
import numbers
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ghz_qiskit.readers import cells
from ghz_qiskit.readers.cells import as_number
from ghz_qiskit.readers.finding import photons
from ghz_qiskit.readers.finding.shapes import (
    GLANCE,
    SCALAR,
    is_list,
    is_shot,
    read_fields,
    weighted,
)
from ghz_qiskit.readers.parts import Form, Part, Place
from ghz_qiskit.readers.tables.headers import column_role, outcome_columns
from ghz_qiskit.readers.tables.rows import Records, are_totals, ignored_column
from ghz_qiskit.readers.vocabulary import CONDITIONS, DATA, field_role, guess_setting, words_of
from ghz_qiskit.support.errors import InputError

Row = Mapping[Any, Any]
_TIMES = {"time", "duration", "integration", "seconds"}
_TELLING = ("setting", "angle", "theta", "width", "size", *CONDITIONS)


def as_rows(entry: Row) -> list[Row] | None:
    """The rows of an entry that keeps its columns apart, as {"bits": [], "counts": []} does."""
    names, body = entry.get("columns"), entry.get("data", entry.get("rows"))
    if isinstance(names, list) and isinstance(body, list) and all(map(is_list, body)):
        return [dict(zip(map(str, names), row, strict=False)) for row in body]
    lists = {n: v for n in entry if isinstance(n, str) and (v := _items(entry[n])) is not None}
    for name in outcome_columns(list(lists))[:1]:
        size = len(lists[name])
        flat = {n: v for n, v in lists.items() if len(v) == size > 0 and isinstance(v[0], SCALAR)}
        roles = set(map(column_role, flat))
        if name in flat and roles & {"count", "probability", "setting"}:
            return [dict(zip(flat, row, strict=True)) for row in zip(*flat.values(), strict=True)]
    return None


def _items(column: Any) -> Any:
    """A column's items, also where pandas has saved them by their row numbers."""
    if isinstance(column, Mapping) and all(str(key) == str(n) for n, key in enumerate(column)):
        return list(column.values())
    return column if is_list(column) else None


def rows_in(listing: Sequence[Any], place: Place) -> list[Part]:
    """The parts of a list of rows, or none if it is another kind of list."""
    first = listing[:GLANCE]
    if not len(first) or not isinstance(first[0], Mapping):
        return []
    names = [name for name in first[0] if isinstance(name, str)]
    columns = _outcomes(names, [row for row in first if isinstance(row, Mapping)])
    if not columns:
        return []
    for index, row in enumerate(listing):
        if not isinstance(row, Mapping) or not all(name in row for name in columns):
            error = InputError(f"item {index} has no {columns[0]!r}. Mend or remove it.")
            return [Part(place, Form.UNREADABLE, error)]
    every = dict.fromkeys(name for row in listing for name in row if isinstance(name, str))
    others = [name for name in every if name not in columns]
    in_letters = any(photons.are_polarisations([_outcome(row, columns)]) for row in first)
    for row in listing if in_letters else ():
        if not photons.letters_of(outcome := _outcome(row, columns)):
            error = InputError(f"{cells.quote(str(outcome))} is not a projection, like HVV or +RL.")
            return [Part(place, Form.UNREADABLE, error)]
    weights, warning = _weights(others, listing, in_letters)
    for name in others if in_letters else ():
        if _TIMES.intersection(words_of(name)) and len({str(r.get(name)) for r in listing}) > 1:
            warning = f"The projections of one setting must be counted equally long: see {name!r}."
    parts: list[Part] = []
    for weight in weights:
        at = Place(place, weight) if weight and column_role(weight) is None else place
        parts += _gather(listing, others, columns, weight, at)
    for part in parts:
        part.spreadsheet = isinstance(listing, Records) and not in_letters
        part.warning = warning or part.warning
    return parts


def _outcomes(names: list[str], rows: Sequence[Row]) -> list[str]:
    """The columns of the outcome."""
    if any(DATA.intersection(words_of(name)) and _holds_more(rows[0][name]) for name in names):
        return []
    columns = outcome_columns(names)
    found = [_outcome(row, columns) for row in rows if columns and set(columns) <= set(row)]
    counted = any(column_role(name) in ("count", "probability") for name in names)
    if any(is_shot(outcome) or photons.letters_of(outcome) for outcome in found):
        return columns
    if counted and found and all(str(outcome).strip().isdecimal() for outcome in found):
        return columns
    lettered = (n for n in names if photons.are_polarisations(row.get(n) for row in rows))
    return list(itertools.islice(lettered, int(counted)))


def _holds_more(value: Any) -> bool:
    return isinstance(value, Mapping) or (is_list(value) and not is_shot(value))


def _outcome(row: Row, columns: list[str]) -> Any:
    if len(columns) == 1:
        return row[columns[0]]
    each = [str(row[name]).strip() for name in columns]
    each = [f"{number:g}" if (number := as_number(c)) is not None else c for c in each]
    if photons.are_polarisations(["".join(each)]) or set(each) <= {"+", "-"}:
        return "".join(each)
    return " ".join(each[::-1]) if all(each) else ""


def _weights(names: list[str], rows: Sequence[Row], in_letters: bool) -> tuple[list[Any], str]:
    """The column of the counts, or one for each setting, or None for single shots; and a doubt."""
    counts = [name for name in names if column_role(name) == "count"]
    counts.sort(key=lambda name: "count" not in name.lower())
    chances = [name for name in names if column_role(name) == "probability"]
    if chances and counts and field_role(counts[0]) == "shots":
        both = ([row.get(name) for row in rows] for name in (counts[0], chances[0]))
        counts = [] if are_totals(*both) else counts
    if counts or chances:
        return (counts + chances)[:1], ""
    numeric = [name for name in names if as_number(rows[0].get(name)) is not None]
    numeric = [name for name in numeric if not (field_role(name) or column_role(name))]
    several = [n for n in numeric if guess_setting(n) or DATA.intersection(words_of(n))]
    if several or not numeric:
        return several or [None], ""
    if in_letters:  # Nobody lists single coincidences.
        return numeric[:1], f"The column {cells.quote(numeric[0])} was taken for the counts."
    return [None], ignored_column(numeric[0])


def _weight(row: Row, column: str | None) -> Any:
    if column is None or column in row:
        return row.get(column, 1)
    return next((count for name, count in row.items() if column_role(str(name)) == "count"), 1)


def _gather(
    rows: Sequence[Row], names: list[str], columns: list[str], weight: str | None, place: Place
) -> Iterator[Part]:
    # Single shots keep their order, so only neighbours are joined.
    single = weight is None or all(_weight(row, weight) == 1 for row in rows)
    roles = {name: field_role(name) for name in names if name != weight}
    kinds = _TELLING if {"setting", "angle"} & set(roles.values()) else (*_TELLING, "label")
    marks = [name for name, role in roles.items() if role in kinds]
    # Where no outcome recurs without them, numbers such as "ideal" are results, not conditions.
    numeric = [n for n in marks if roles[n] in CONDITIONS and as_number(rows[0].get(n)) is not None]
    rest = [name for name in marks if name not in numeric]
    if numeric and len({str([row.get(n) for n in rest + columns]) for row in rows}) == len(rows):
        marks, roles = rest, {name: roles[name] for name in roles if name not in numeric}
    groups: dict[Any, tuple[Place, list[tuple[Any, Any]]]] = {}
    last, turn = None, 0
    for index, row in enumerate(rows):
        telling = tuple(str(row.get(name)).strip().lower() for name in marks)
        turn, last = turn + (single and telling != last), telling
        if (turn, telling) not in groups:
            fields = read_fields({name: row[name] for name in row if roles.get(name)})
            groups[turn, telling] = Place(place, index, fields), []
        outcome = _outcome(row, columns)
        if isinstance(outcome, numbers.Integral):  # It may be decimal, or bits without zeros.
            outcome = str(outcome)
        groups[turn, telling][1].append((outcome, _weight(row, weight)))
    for at, pairs in groups.values():
        if len(groups) == 1 and not at.fields:
            at = place
        yield from weighted(pairs, at)
