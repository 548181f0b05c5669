"""Finding every set of shots and every value in a document, or in Python objects like one."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ghz_qiskit.readers import cells
from ghz_qiskit.readers.finding import records, shapes
from ghz_qiskit.readers.finding.samplers import Decoder
from ghz_qiskit.readers.finding.shapes import SCALAR, is_list
from ghz_qiskit.readers.finding.vendors import translate
from ghz_qiskit.readers.opening.inputs import MAX_DEPTH
from ghz_qiskit.readers.opening.json_text import TOO_DEEP, Repeating
from ghz_qiskit.readers.parts import Form, Part, Place
from ghz_qiskit.readers.request import LimitError, Request, label_text
from ghz_qiskit.readers.tables.rows import Table, read_frame
from ghz_qiskit.readers.vocabulary import (
    DATA,
    ERROR_WORDS,
    field_role,
    guess_setting,
    stated_setting,
    words_of,
)
from ghz_qiskit.support.errors import InputError

_ANGLES = ("angle", "theta")
_LISTED: tuple[str, ...] = ("setting", *_ANGLES, "error", "shots", "label", "metadata")
"""The fields that can be a list or a mapping with an item for each item of a neighbour."""


class Finder:
    """Walks through documents. `name` is that of the one at hand, for messages."""

    def __init__(self, request: Request) -> None:
        self.request, self.decoder, self.name = request, Decoder(request.key), "The data"

    def find(self, node: Any, place: Place, depth: int = 0) -> list[Part]:
        """The parts in a node, in their order."""
        if depth > MAX_DEPTH:
            raise LimitError(f"{self.name} {TOO_DEEP}")
        if isinstance(node, SCALAR):
            return _value(node, place, self.request.num_qubits)
        try:
            if hasattr(node, "columns") and hasattr(node, "to_dict"):
                node = read_frame(node, self.name, self.request)
            elif hasattr(node, "iloc"):  # A Series.
                node = node.to_dict()
            elif not is_list(node):
                node, place.note = translate(node, self.decoder)
        except LimitError as error:
            raise LimitError(f"{self.name}: {error}") from error
        except InputError as error:
            return [Part(place, Form.UNREADABLE, error)]
        if isinstance(node, Table):
            return [Part(place, Form.TABLE, node, node.counts.num_qubits)]
        if isinstance(node, np.ndarray) and node.ndim > 2 and node.size:
            sets = node.reshape(-1, *node.shape[-2:])
            node = list(sets) if len(sets) > 1 else sets[0]
        if isinstance(node, Mapping):
            return self._in_mapping(node, place, depth)
        return self._in_list(node, place, depth) if is_list(node) else []

    def _in_list(self, node: Any, place: Place, depth: int) -> list[Part]:
        if parts := records.rows_in(node, place) or shapes.outcomes_in(node, place):
            return parts
        if not _holds_values(place) and all(isinstance(item, SCALAR) for item in node):
            if len(node) == 2 and (parts := _value(node[0], place, self.request.num_qubits)):
                place.fields["error"] = node[1]
            return parts
        children = self._children(enumerate(node), place, len(node), depth)
        return [part for _, parts in children for part in parts]

    def _in_mapping(self, node: Mapping[Any, Any], place: Place, depth: int) -> list[Part]:
        lost = node.lost if isinstance(node, Repeating) else []
        of_values = _holds_values(place) and all(map(_is_expectation, node.values()))
        if not of_values and (parts := shapes.outcomes_in(node, place)):
            return _spoiled(parts, lost[0][0]) if lost else parts
        place.fields |= shapes.read_fields(node)
        if (rows := records.as_rows(node)) and (parts := records.rows_in(rows, place)):
            return parts
        items = ((label_text(key), value) for key, value in node.items())
        children = self._children(items, place, len(node), depth)
        earlier = {at.key: parts for at, parts in self._children(lost, place, 0, depth)}
        children = [
            (at, _spoiled(parts or earlier[at.key], at.key) if at.key in earlier else parts)
            for at, parts in children
        ]
        _insist(children, list(node.values()))
        parts = _without_restatements(children)
        value = place.fields.get("value")
        restates = any(part.holds_shots and not part.doubtful for part in parts)
        if isinstance(value, str | int | float) and not (restates or isinstance(value, bool)):
            parts.append(Part(place, Form.VALUE, value, doubtful=True))
        return parts

    def _children(
        self, items: Iterable[tuple[Any, Any]], place: Place, size: int, depth: int
    ) -> list[tuple[Place, list[Part]]]:
        columns, unit = _columns(place, size)
        children = []
        for key, value in items:
            at = Place(place, key, _item_fields(columns, key))
            if unit:
                at.fields["unit"] = unit
            children.append((at, self.find(value, at, depth + 1)))
        return children


def _columns(place: Place, size: int) -> tuple[dict[str, Any], Any]:
    """The nearest fields with an item for each item here, and the unit of their angles."""
    columns: dict[str, Any] = {}
    unit, roles, in_z = None, _LISTED, False
    while place.parent and not place.is_file and not columns:
        in_z = in_z or guess_setting(str(place.key)) == "Z"  # Shots in Z have no angle.
        for role in roles:
            column = place.parent.fields.get(role, ())
            fits = isinstance(column, Mapping) or (is_list(column) and len(column) == size > 0)
            if fits and not (in_z and role in _ANGLES):
                columns[role], unit = column, place.parent.fields.get("unit")
        if not isinstance(place.key, str) or not isinstance(place.parent.key, str):
            break
        place, roles = place.parent, _ANGLES
    return columns, unit


def _item_fields(columns: Mapping[str, Any], key: str | int) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for role, column in columns.items():
        if isinstance(column, Mapping):
            item = column.get(key)
        else:
            index = int(key) if str(key).isdecimal() and len(str(key)) < 9 else len(column)
            item = column[index] if index < len(column) else None
        if isinstance(item, Mapping) and role == "metadata":
            fields |= shapes.read_fields(item)
        elif item is not None:
            fields[role] = item.item() if isinstance(item, np.generic) else item
    return fields


def _holds_values(place: Place) -> bool:
    return isinstance(place.key, str) and field_role(place.key) == "value"


def _is_expectation(value: Any) -> bool:
    number = None if isinstance(value, str) else cells.as_number(value)
    return number is not None and abs(number) < 2


def _value(value: Any, place: Place, width: int | None) -> list[Part]:
    """A number is a value if its key is a setting, or if it stands among values."""
    if place.parent is None or cells.as_number(value) is None:
        return []
    key, above = str(place.key), str(place.parent.key)
    if ERROR_WORDS.intersection(words_of(key) + words_of(above)) or field_role(above) == "shots":
        return []
    if not _holds_values(place.parent):
        setting = stated_setting(key) or guess_setting(key, width) or ""
        plain = len(setting) < 2 if isinstance(setting, str) else key.isdecimal()
        if plain or not _is_expectation(value):
            return []
    return [Part(place, Form.VALUE, value, doubtful=isinstance(place.key, str))]


def _spoiled(parts: list[Part], key: Any) -> list[Part]:
    error = InputError(f"it has the key {cells.quote(str(key))} twice. Merge the two.")
    return [Part(p.place, Form.UNREADABLE, error, doubtful=p.doubtful) for p in parts[:1]]


def _insist(children: list[tuple[Place, list[Part]]], values: list[Any]) -> None:
    """Among settings with their outcomes, a setting with anything else is a mistake to report."""
    named = [
        (at, parts, value)
        for (at, parts), value in zip(children, values, strict=True)
        if (parts or not isinstance(value, bool)) and stated_setting(str(at.key)) is not None
    ]
    if any(p.holds_shots and p.place is at and not p.doubtful for at, ps, _ in named for p in ps):
        for at, parts, value in named:
            if all(part.form == Form.VALUE for part in parts):
                parts[:] = [Part(at, Form.COUNTS, value)]


def _without_restatements(children: list[tuple[Place, list[Part]]]) -> list[Part]:
    """The same shots often stand side by side as counts, as a list and as probabilities."""
    subjects: dict[Place, frozenset[str]] = {}
    best: dict[frozenset[str], Form] = {}
    for at, parts in children:
        words = frozenset(words_of(str(at.key)))
        if parts and parts[0].holds_shots and words & DATA:
            subject = subjects[at] = words - DATA - {"raw", "basis", "measurement"}
            best[subject] = min(best.get(subject, Form.UNREADABLE), parts[0].form)
    return [
        part
        for at, parts in children
        if at not in subjects or parts[0].form == best[subjects[at]]
        for part in parts
    ]
