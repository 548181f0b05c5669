"""A glance at an entry of a document: whether it holds outcomes, and what its fields say.

Only the first items are looked at. Reading them finds what else is wrong.
"""

import itertools
import numbers
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ghz_qiskit.readers import cells
from ghz_qiskit.readers.finding import photons
from ghz_qiskit.readers.opening.json_text import Repeating
from ghz_qiskit.readers.parts import Form, Part, Place
from ghz_qiskit.readers.vocabulary import (
    DATA,
    ECHO,
    MITIGATED,
    field_role,
    narrowed_role,
    unit_in,
    words_of,
)

GLANCE = 20
SCALAR = str | numbers.Number | np.generic | None
_SINGLE = {"samples", "memory", "measurements", "outcomes"}
_DENSE = {"counts", "histogram", "probabilities", "probs", "populations"}


def is_list(value: object) -> bool:
    """Whether it is a list, a tuple or an array with an axis."""
    return isinstance(value, list | tuple | np.ndarray) and getattr(value, "ndim", 1) > 0


def is_shot(value: Any) -> bool:
    """Whether it is one outcome, as text or as a list of bits or eigenvalues."""
    if not is_list(value):
        return cells.is_outcome(value)
    return len(value) > 1 and all(isinstance(b, SCALAR) and b in (0, 1, -1, None) for b in value)


def read_fields(entry: Mapping[Any, Any], depth: int = 3) -> dict[str, Any]:
    """The fields by their roles, with those of the entry's metadata."""
    fields: dict[str, Any] = {}
    inner: dict[str, Any] = {}
    lost = entry.lost if isinstance(entry, Repeating) else ()
    unsure = {name for name, value in lost if value != entry[name]}
    # Of a raw and a mitigated value, the first to be met is kept.
    for name in sorted(filter(_is_name, entry), key=lambda n: bool(MITIGATED & set(words_of(n)))):
        value = entry[name]
        role = None if name in unsure else field_role(name) or narrowed_role(name)
        if role == "value population" and isinstance(value, Mapping) and depth:
            fields |= {f"{r} population": v for r, v in read_fields(value, depth - 1).items()}
        elif role in ("shots", "total") and is_list(value) and len(value) and is_shot(value[0]):
            continue  # The shots themselves.
        elif role in ("metadata", "backend") and isinstance(value, Mapping) and depth:
            about = read_fields(value, depth - 1)
            inner |= about if role == "metadata" else {role: about.get("label")}
        elif role is None or value is None or (isinstance(value, str) and not value.strip()):
            continue
        elif role == "label" and isinstance(value, str) and isinstance(fields.get(role), str):
            fields[role] = f"{fields[role][:200]} {value}"
        elif role not in fields:
            fields[role] = value.item() if isinstance(value, np.generic) else value
            if role in ("angle", "theta", "setting") and (unit := unit_in(name)):
                fields["unit"] = unit
            if role == "value" and ECHO.intersection(words_of(name)):
                fields["echo"] = name
    return inner | fields


def _is_name(key: object) -> bool:
    return isinstance(key, str) and bool(re.match(r"\W*[^\W\d]", key))


def outcomes_in(node: Any, place: Place) -> list[Part]:
    """The part that this entry is, or one for each setting of its coincidences, or none."""
    if isinstance(node, Mapping):
        return _histogram(node, place)
    if not is_list(node) or not len(node):
        return []
    first = node[:GLANCE]
    if all(map(_is_pair, node)):
        return weighted([tuple(pair) for pair in node], place)
    if any(map(is_shot, first)) and not any(isinstance(item, Mapping) for item in first):
        if all(is_list(item) and any(isinstance(bit, str) for bit in item) for item in first):
            return []
        # A list of the target's strings, or a coupling map, looks much the same.
        few = isinstance(node, list) and GLANCE > len(node) == len(set(map(str, first)))
        return [Part(place, Form.SHOTS, node, _width(first), doubtful=few and not _named(place))]
    words = set(words_of(str(place.key)))
    whole = words & _SINGLE and all(isinstance(item, numbers.Integral) for item in node)
    if whole and len(node) >= GLANCE and cells.are_decimal(map(str, node)):
        return [Part(place, Form.SHOTS, [hex(item) for item in node])]
    dense = len(node) > 2 and len(node).bit_count() == 1 and words & _DENSE
    if dense and all(isinstance(item, numbers.Real) for item in first):
        part = weighted(dict(enumerate(node)), place)[0]
        part.width, part.doubtful = len(node).bit_length() - 1, True
        place.note = "a weight for each outcome in turn, with qubit 0 as the lowest bit"
        return [part]
    return []


def weighted(content: Any, place: Place, form: Form | None = None) -> list[Part]:
    """The parts of a histogram, which is a mapping or a list of pairs."""
    pairs = content.items() if isinstance(content, Mapping) else content
    if photons.are_polarisations(outcome for outcome, _ in pairs):
        return list(photons.split_by_setting(place, pairs))
    form = form or (Form.COUNTS if isinstance(content, Mapping) else Form.ROWS)
    if not all(type(weight) is int for _, weight in pairs):
        weights = [cells.as_number(weight) or 0 for _, weight in pairs]
        whole = abs(sum(weights) - 1) < 0.05 or abs(sum(weights) - 100) < 0.5
        if whole and any(weight % 1 for weight in weights):
            form = Form.PROBABILITIES
    width = _width(outcome for outcome, _ in itertools.islice(pairs, GLANCE))
    return [Part(place, form, content, width)]


def _histogram(node: Mapping[Any, Any], place: Place) -> list[Part]:
    first = dict(itertools.islice(node.items(), GLANCE))
    if not first or not all(isinstance(weight, SCALAR) for weight in first.values()):
        return []
    numeric = all(isinstance(key, numbers.Integral) or str(key).isdecimal() for key in first)
    if not (numeric or any(map(is_shot, first)) or photons.are_polarisations(first)):
        return []
    if all(cells.as_number(weight) is None for weight in first.values()):
        return []
    # A row of a table can have its setting, and then a column for each outcome.
    named = filter(field_role, filter(_is_name, node))
    if beside := {key: node[key] for key in named if not photons.letters_of(key)}:
        place.fields |= read_fields(beside)
        return _histogram({key: node[key] for key in node if key not in beside}, place)
    parts = weighted(node, place)
    for part in parts:
        fractions = part.form == Form.COUNTS and any(
            (cells.as_number(weight) or 0) % 1 for weight in first.values()
        )
        part.doubtful = (fractions or (numeric and not part.width)) and not _named(place)
    return parts


def _named(place: Place) -> bool:
    """Whether the nearest name says that this is outcomes."""
    name = next((each.key for each in place.outwards() if isinstance(each.key, str)), None)
    return name is None or not DATA.isdisjoint(words_of(name))


def _is_pair(item: Any) -> bool:
    if not (isinstance(item, list | tuple) and len(item) == 2 and isinstance(item[0], str)):
        return False
    known = cells.is_outcome(item[0]) or photons.letters_of(item[0])
    return bool(known) and isinstance(item[1], numbers.Real)


def _width(outcomes: Iterable[Any]) -> int | None:
    """The number of bits, if these outcomes show one."""
    widths = set()
    for outcome in outcomes:
        plain = isinstance(outcome, str) and len(outcome) > 1 and not outcome.strip("01")
        if plain or is_list(outcome):
            widths.add(len(outcome))
        elif isinstance(outcome, str) and re.match(r"\s*(0[xX]|[0-9]*[2-9]|[01]\s*$)", outcome):
            return None
        elif cells.is_outcome(outcome):
            widths.add(len(cells.parse_outcome(outcome)[0]))
    return widths.pop() if len(widths) == 1 else None
