"""A table's header: the names that its columns go by, and what separates them."""

import csv
import re
from collections.abc import Sequence
from typing import NamedTuple

from ghz_qiskit.readers.cells import quote
from ghz_qiskit.support.errors import InputError

DELIMITERS = ",;\t| "
_SYNONYMS = {
    "setting": "settings basis bases measurementbasis measurementsetting measbasis pauli "
    "paulistring observable angle phi theta",
    "bits": "bit bitstring bitstrings outcome outcomes result results measurementoutcome "
    "measurementresult readout",
    "count": "counts shots n frequency freq occurrences events coincidences numshots nshots",
    "copy": "copies copyid copyindex copynumber copyno round trial shot shotid shotindex",
    "probability": "probabilities prob p quasiprobability fraction percent",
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


class Header(NamedTuple):
    """A table's first row. `columns` gives the place of each column that has a meaning."""

    names: Sequence[str]
    columns: dict[str, int]
    delimiter: str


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
            first, second = (quote(names[i]) for _, i in ranked[:2])
            raise InputError(f"both {first} and {second} could be the {role} column. Rename one.")
        columns[role] = ranked[0][1]
    if columns.pop("probability", None) is not None and "count" not in columns:
        raise InputError("probabilities give no error bar. Give the raw counts in a count column.")
    if re.search(r"deg|\u00b0", names[columns["setting"]].lower()):
        raise InputError("the angles are in degrees. Give radians, or write each one as 45deg.")
    return Header(names, columns, delimiter)


def split_line(line: str, delimiter: str) -> list[str]:
    """The cells of one line."""
    try:
        return next(csv.reader([line.strip(" \r\n")], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"it is not a row of a table ({error}).") from error


def find_header(line: str) -> Header | None:
    """The header that a line of text is, with whichever delimiter makes it one.

    >>> find_header("Outcome;Basis")
    Header(names=['Outcome', 'Basis'], columns={'bits': 0, 'setting': 1}, delimiter=';')
    """
    for delimiter in DELIMITERS if len(line) < 10_000 else "":
        names = split_line(line.lstrip("# "), delimiter)
        # A title is also words between spaces.
        if delimiter == " " and not all(map(column_role, names)):
            break
        if header := match_header(names, delimiter):
            return header
    return None


def _bare(name: str) -> str:
    """The letters of a name, without a unit in brackets."""
    return re.sub(r"[(\[].{0,40}[)\]]\s*$|[^a-z0-9]", "", name.lower())
