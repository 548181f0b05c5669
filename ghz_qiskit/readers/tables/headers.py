"""A table's header: the names that its columns go by, and what separates them."""

import csv
import re
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

from ghz_qiskit.readers.cells import is_outcome, quote
from ghz_qiskit.readers.vocabulary import field_role, words_of
from ghz_qiskit.support.errors import InputError

DELIMITERS = ",;\t| "
_SYNONYMS = {
    "setting": "settings basis bases measurementbasis measurementsetting measbasis pauli "
    "paulistring observable angle phi theta",
    "bits": "bit bitstring bitstrings outcome outcomes result results measurementoutcome "
    "measurementresult readout",
    "count": "counts shots n frequency freq occurrences events coincidences numshots nshots",
    "copy": "copies copyid copyindex copynumber copyno round trial shot shotid shotindex",
    "probability": "probabilities prob probs p quasiprobability fraction percent",
    "twirl": "twirls",
    "checks": "",
    "rereads": "",
    "flips": "",
    "run": "",
}
_ROLES = {
    name: (role, rank)
    for role, names in _SYNONYMS.items()
    for rank, name in enumerate([role, *names.split()])
}


_OUTCOME_WORDS = {"state", "projection", "projections", "projector", "polarisation", "polarization"}
_QUBIT_COLUMN = re.compile(r"(?:q|qubit|bit|c|m|photon|ion)(\d{1,4})")


class Header(NamedTuple):
    """A table's first row. `columns` gives the place of each column that has a meaning."""

    names: Sequence[str]
    columns: dict[str, int]
    delimiter: str


Matcher = Callable[[Sequence[str], str], Header | None]


@lru_cache(4096)
def column_role(name: str) -> str | None:
    """What a column holds, such as "setting", "bits", "count" or "copy".

    >>> column_role(" Bit string "), column_role("Basis"), column_role("comment")
    ('bits', 'setting', None)
    """
    return _ROLES.get(_bare(name), (None,))[0]


def match_header(names: Sequence[str], delimiter: str = "") -> Header | None:
    """The header that these cells make, if they name a setting and bits."""
    roles = [column_role(name) for name in names]
    if "setting" not in roles or "bits" not in roles:
        return None
    columns = {}
    for role in filter(None, dict.fromkeys(roles)):
        ranked = sorted((_ROLES[_bare(names[i])][1], i) for i, r in enumerate(roles) if r == role)
        # Only our own name, or "counts", settles which of two columns is meant.
        if len(ranked) > 1 and (ranked[0][0] > (role == "count") or ranked[0][0] == ranked[1][0]):
            if role == "setting":  # Such as a basis and an angle, which are read together.
                return None
            first, second = (quote(names[i]) for _, i in ranked[:2])
            raise InputError(f"both {first} and {second} could be the {role} column. Rename one.")
        columns[role] = ranked[0][1]
    return Header(names, columns, delimiter)


def match_loosely(names: Sequence[str], delimiter: str = "") -> Header | None:
    """The header of any other table that may hold outcomes or values. No column has a role yet."""
    filled = [name for name in names if name.strip()]
    roles = {column_role(name) for name in filled} | {field_role(name) for name in filled}
    has_setting = roles & {"setting", "angle", "theta", "label"}
    has_data = roles & {"value", "count"} or sum(map(is_outcome, filled)) > 1
    if outcome_columns(filled) or (has_setting and has_data):
        return Header(names, {}, delimiter)
    return None


def outcome_columns(names: Sequence[str]) -> list[str]:
    """The column that may hold the outcomes, or else one for each qubit, from qubit 0."""
    whole = [name for name in names if column_role(name) == "bits"]
    whole += [name for name in names if _OUTCOME_WORDS.intersection(words_of(name)[-1:])]
    numbered = {int(m[1]): name for name in names if (m := _QUBIT_COLUMN.fullmatch(_bare(name)))}
    if len(numbered) > 1 and not any(column_role(name) == "bits" for name in whole):
        return [numbered[number] for number in sorted(numbered)]
    return whole[:1]


def split_line(line: str, delimiter: str) -> list[str]:
    """The cells of one line."""
    try:
        return next(csv.reader([line.strip(" \r\n")], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"it is not a row of a table ({error}).") from error


def find_header(line: str, match: Matcher = match_header) -> Header | None:
    """The header that a line of text is, with whichever delimiter makes it one.

    >>> find_header("Outcome;Basis")
    Header(names=['Outcome', 'Basis'], columns={'bits': 0, 'setting': 1}, delimiter=';')
    """
    for delimiter in DELIMITERS if len(line) < 10_000 else "":
        names = split_line(line.lstrip("# "), delimiter)
        # A title is also words between spaces.
        if delimiter == " " and not all(column_role(n) or field_role(n) for n in names):
            break
        if header := match(names, delimiter):
            return header
    return None


def _bare(name: str) -> str:
    """The letters of a name, without a unit in brackets."""
    return re.sub(r"[(\[].{0,40}[)\]]\s*$|[^a-z0-9]", "", name.lower())
