"""JSON as people save it: one document, one for each line, or a printed Python dict."""

import json
import re
from typing import Any

from ghz_qiskit.readers.opening.inputs import MAX_DEPTH
from ghz_qiskit.readers.request import LimitError
from ghz_qiskit.support.errors import InputError, first_line

TOO_DEEP = f"is nested deeper than the limit of {MAX_DEPTH} levels."
_START = re.compile(r"\S")


class Repeating(dict[str, Any]):
    """An object that has a key twice. That matters only if the key is read."""

    lost: list[tuple[str, Any]]
    """The earlier entries."""


def looks_like_json(text: str) -> bool:
    """A table's title can start with a bracket too."""
    return "".join(text[:4096].split()).startswith(('{"', "{'", "{}", "[{", "[[", '["', "['"))


def parse_json(text: str, name: str) -> Any:
    """The document, or a list of them."""
    if '"' not in text:
        text = text.replace("'", '"')
    decoder, end = json.JSONDecoder(object_pairs_hook=_entries), 0
    documents: list[Any] = []
    try:
        while (start := _START.search(text, end)) or not documents:
            document, end = decoder.raw_decode(text, start.start() if start else end)
            documents.append(document)
    except json.JSONDecodeError as error:
        place = f"{name}, line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: this is not valid JSON ({error.msg}).") from error
    except RecursionError as error:
        raise LimitError(f"{name} {TOO_DEEP}") from error
    except ValueError as error:
        raise InputError(f"{name} is not valid JSON ({first_line(error)}).") from error
    return documents if len(documents) > 1 else documents[0]


def _entries(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(entries := dict(pairs)) == len(pairs):
        return entries
    repeating, last = Repeating(entries), {key: index for index, (key, _) in enumerate(pairs)}
    repeating.lost = [pair for index, pair in enumerate(pairs) if last[pair[0]] != index]
    return repeating
