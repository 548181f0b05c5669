"""Finding the counts in a JSON document, or in Python objects of the same shape."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ghz_qiskit.estimator.counts.table import Counts
from ghz_qiskit.readers import cells, samplers
from ghz_qiskit.readers.headers import column_role
from ghz_qiskit.readers.objects import Block, is_setting, label_text, read_blocks
from ghz_qiskit.support.display import counted
from ghz_qiskit.support.errors import InputError, first_line, suggest

MAX_DEPTH = 100
Settings = Sequence[str | float] | str
_TOO_DEEP = f"is nested deeper than the limit of {MAX_DEPTH} levels."


def parse_json(text: str, name: str) -> Any:
    """A document in which no object has a key twice, since one of the two would be lost."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        entries = dict(pairs)
        if len(entries) < len(pairs):
            twice = next(key for key, _ in pairs if entries.pop(key, pairs) is pairs)
            raise InputError(f"{name} has the key {cells.quote(twice)} twice. Merge the two.")
        return entries

    try:
        return json.loads(text, object_pairs_hook=unique)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        place = f"{name}, line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: this is not valid JSON ({error.msg}).") from error
    except RecursionError as error:
        raise InputError(f"{name} {_TOO_DEEP}") from error
    except ValueError as error:
        raise InputError(f"{name} is not valid JSON ({first_line(error)}).") from error


def read_document(
    document: Any, name: str, num_qubits: int | None, key: str | None, settings: Settings | None
) -> Counts:
    """The counts in a document. `key` chooses among several, or a Sampler result's register."""
    try:
        unnamed = samplers.sampler_blocks(document, key)
    except InputError as error:
        raise InputError(f"{name}: {error}") from error
    if unnamed is None:
        found = _choose(document, name, key)
        if isinstance(found, Mapping) or _is_listing(found):
            if settings is not None:
                raise InputError(f"{name} names its own settings. Leave out --settings.")
            return _read_named(found, name, num_qubits)
        if samplers.is_bit_array(found):
            bits = samplers.unpack_bit_array(found.array, found.num_bits)
            found = bits.reshape(-1, *bits.shape[-2:])
        unnamed = list(found)
    labels = _split(settings)
    if len(labels) != len(unnamed):
        raise InputError(
            f"{name} has {counted(len(unnamed), 'set')} of shots with no setting named, and you "
            f"gave {counted(len(labels), 'setting')}. Name each in order, like "
            "--settings Z,XXX,XYY."
        )
    return read_blocks(list(zip(labels, unnamed, strict=True)), name, num_qubits, in_order=True)


def _split(settings: Settings | None) -> list[Any]:
    if not isinstance(settings, str):
        return [] if settings is None else list(settings)
    mark = next((mark for mark in ";," if mark in settings), None)
    return [label for label in settings.split(mark) if label.strip()]


def _choose(document: Any, name: str, key: str | None) -> Any:
    found = dict(_search(document, name))
    if not found and _is_outcomes(_inner(document)):
        raise InputError(
            f"{name} has the outcomes of one setting. In Z they give a population, which is not a "
            'fidelity: that needs settings in X and Y too, like {"ZZ": {"00": 5}, "XX": ...}.'
        )
    if not found:
        raise InputError(
            f'{name} has no counts by setting, like {{"ZZZ": {{"000": 5}}, "XXX": ...}}. '
            "Settings are Pauli strings, Z, or angles in radians; other layouts load from Python."
        )
    if key is not None:
        wanted = key.strip("/").replace("/", ".")
        paths = [wanted] * (wanted in found) or [p for p in found if f".{wanted}." in f".{p}."]
        if not paths:
            hint = suggest(key, found) if any(found) else "Leave out --key."
            raise InputError(f"{name} has no counts under the key {key!r}. {hint}")
        found = {path: found[path] for path in paths}
    if len(found) > 1:
        paths = [path[:60] for path in found]
        listed = ", ".join(paths[:8]) + ", ..." * (len(paths) > 8)
        raise InputError(f"{name} has counts under {listed}. Choose one with --key.")
    return next(iter(found.values()))


def _search(node: Any, name: str, path: tuple[str, ...] = ()) -> Iterator[tuple[str, Any]]:
    """Each part that holds counts, by its dotted path."""
    if len(path) > MAX_DEPTH:
        raise InputError(f"{name} {_TOO_DEEP}")
    if isinstance(node, Mapping):
        children: Any = node.items()
        holds = any(_is_outcomes(_inner(value)) and is_setting(label) for label, value in children)
    elif isinstance(node, list | tuple):
        children = enumerate(node)
        holds = _is_listing(node) or (bool(node) and all(map(_is_block, node)))
    else:
        children, holds = (), samplers.is_bit_array(node) and not path
    if holds:
        yield ".".join(path), node
        return
    for label, child in children:
        if isinstance(child, Mapping | list | tuple):
            yield from _search(child, name, (*path, str(label)))


def _is_block(value: Any) -> bool:
    """Whether an item of a list is the outcomes of a setting that it does not name."""
    return _is_outcomes(value) and not isinstance(value, list | tuple)


def _is_outcomes(value: Any) -> bool:
    """A glance at the first entries. Reading them finds what else is wrong."""
    if samplers.is_bit_array(value) or hasattr(value, "join_data"):
        return True
    if not isinstance(value, Mapping | list | tuple | np.ndarray):
        return False
    for _, item in zip(range(20), value, strict=False):
        if isinstance(value, Mapping):
            if isinstance(value[item], Mapping | list):
                return False
            if isinstance(item, int | np.integer | tuple):
                return True
        elif isinstance(item, list | tuple | np.ndarray) and len(item) > 1:
            return all(isinstance(bit, int | np.integer | np.bool_) for bit in item)
        if isinstance(item, str) and _is_bits(item):
            return True
    return False


def _is_bits(text: str) -> bool:
    try:
        return len(cells.parse_outcome(text)[0]) > 1 or text.strip().lower().startswith("0x")
    except InputError:
        return False


def _fields(entry: Any) -> dict[str | None, Any]:
    """An object's values by the role of their names; of two, outcomes win over a number."""
    items = entry.items() if isinstance(entry, Mapping) else ()
    ranked = sorted(items, key=lambda item: _is_outcomes(item[1]))
    return {column_role(str(name)): value for name, value in ranked}


def _inner(value: Any) -> Any:
    """The outcomes in {"counts": {...}, "shots": 100}, or else the value itself."""
    if not isinstance(value, Mapping) or len(value) > 20 or _is_outcomes(value):
        return value
    fields = _fields(value)
    return next((fields[r] for r in ("count", "bits") if _is_outcomes(fields.get(r))), value)


def _is_listing(node: Any) -> bool:
    """Whether this is a list like [{"setting": "ZZZ", "counts": {...}}, ...]."""
    if not isinstance(node, list | tuple) or not node:
        return False
    fields = _fields(node[0])
    return "setting" in fields and ("bits" in fields or _is_outcomes(fields.get("count")))


def _listed(entry: Any) -> Block:
    fields = _fields(entry)
    if isinstance(bits := fields.get("bits", 0), str | None) and _inner(entry) is entry:
        return fields.get("setting", ""), {bits: fields.get("count", 1)}
    return fields.get("setting", ""), _inner(entry)


def _read_named(found: Any, name: str, num_qubits: int | None) -> Counts:
    if not isinstance(found, Mapping):
        return read_blocks(list(map(_listed, found)), name, num_qubits, in_order=True)
    blocks, unknown = [], []
    for label, value in found.items():
        if is_setting(label):
            blocks.append((label, _inner(value)))
        elif _is_outcomes(_inner(value)):
            # An angle that cannot be read is a mistake, where a name may be other data.
            if any(letter.isalpha() for letter in label_text(label).lower().replace("pi", "")):
                unknown.append(cells.quote(label_text(label)))
            else:
                blocks.append((label, value))
    counts = read_blocks(blocks, name, num_qubits)
    if not unknown:
        return counts
    listed = ", ".join(unknown[:4]) + f" and {len(unknown) - 4:,} more" * (len(unknown) > 4)
    warning = f"Left out the counts under {listed}: unusable as a setting. Check the labels."
    return replace(counts, warnings=(warning,))
