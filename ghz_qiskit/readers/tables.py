"""Tables of settings and bits, from delimited text or a workbook."""

import csv
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from ghz_qiskit.estimator.counts.table import Counts
from ghz_qiskit.readers import cells, headers
from ghz_qiskit.readers.columns import BATCH_ROWS, Batch, Origin, gather
from ghz_qiskit.readers.headers import Header
from ghz_qiskit.support.errors import InputError

TITLE_ROWS = 200
"""How far down the header may be."""
NO_HEADER = (
    "has no header that names the columns setting and bits. "
    "Add one, such as setting,bits,count or copy,setting,bits."
)
NumberedRow = tuple[int, list[str]]
_COMMENT = re.compile(r"#+\s|#[A-Z]?[a-z]")
_RUN_ONLY = ("checks", "rereads", "flips")


class Table(NamedTuple):
    """`run` is the description that an exported run carries."""

    counts: Counts
    run: str | None = None


def read_text_table(text: str, name: str, num_qubits: int | None) -> Table:
    """A table with any delimiter, below any title."""
    lines = _lines(text)
    for number, line in enumerate(itertools.islice(lines, TITLE_ROWS), 1):
        try:
            header = headers.find_header(line)
        except InputError as error:
            raise InputError(f"{name}, row {number}: {error}") from error
        if header:
            return read_rows(_split(lines, number, header, name), header, name, num_qubits)
    raise InputError(f"{name} {NO_HEADER if text.strip() else 'is empty.'}")


def read_rows(
    rows: Iterable[NumberedRow], header: Header, name: str, num_qubits: int | None
) -> Table:
    """The rows below a header."""
    thousands = "," if header.delimiter == "," else ""
    origin = Origin(name, "row {}".format, spreadsheet=True, thousands=thousands)
    places = dict(header.columns)
    run_place = places.pop("run", None)
    if run_place is None:
        places = {role: place for role, place in places.items() if role not in _RUN_ONLY}
    run_cells: set[str] = set()
    numeric: list[str] = []

    def batches() -> Iterator[Batch]:
        data = _data_rows(rows, header, origin)
        while batch := list(itertools.islice(data, BATCH_ROWS)):
            numbers, body = zip(*batch, strict=True)
            columns = list(zip(*body, strict=True))
            if run_place is not None:
                run_cells.update(
                    cell.replace("\xa0", " ").strip() for cell in set(columns[run_place])
                )
            if not numeric:
                numeric.extend(_numeric_columns(header, columns))
            yield Batch(numbers, {role: columns[place] for role, place in places.items()})

    counts = gather(batches(), origin, num_qubits)
    runs = [cell for cell in run_cells if "{" in cell]
    if not runs and "" in run_cells and "twirl" in places:
        raise InputError(
            f"{name} has lost the cell that describes its run. Export it again, or remove the "
            "run column to read it as a plain table."
        )
    if len(runs) > 1:
        raise InputError(f"{name} describes {len(runs)} runs. Give each a file of its own.")
    if "copy" in places and "twirl" not in places:  # Any lab numbers its shots or trials.
        counts = replace(counts, planned="cop" in header.names[places["copy"]].lower())
    warnings = []
    if not runs:
        counts = replace(counts, checks=None, rereads=None, flips=None)
        if "checks" in header.columns:
            warnings.append("The column checks was ignored: no shot was left out for it.")
    if numeric and not places.keys() & {"count", "copy"}:
        warnings.append(
            f"Each row counts as one shot, and the column {cells.quote(numeric[0])} was ignored. "
            "If it holds counts, name it count."
        )
    return Table(replace(counts, warnings=tuple(warnings)), next(iter(runs), None))


def _lines(text: str) -> Iterator[str]:
    """Line by line, without a second copy of the text."""
    start = 0
    while start < len(text):
        stop = text.find("\n", start) + 1 or len(text)
        yield text[start:stop]
        start = stop


def _split(lines: Iterator[str], above: int, header: Header, name: str) -> Iterator[NumberedRow]:
    reader = csv.reader(lines, delimiter=header.delimiter, skipinitialspace=True)
    number = above + 1
    try:
        for row in reader:
            following = above + reader.line_num + 1
            if following > number + 1 and any(
                header.delimiter in cell.partition("\n")[2] for cell in row
            ):
                raise csv.Error("a quotation mark runs on into the next row")
            yield number, row
            number = following
    except csv.Error as error:
        raise InputError(f"{name}, row {number}: {error}. Mend or remove that row.") from error


def _data_rows(
    rows: Iterable[NumberedRow], header: Header, origin: Origin
) -> Iterator[NumberedRow]:
    """Rows as long as the header, without comments, blanks, sums and repeats of the header."""
    size, setting, bits = len(header.names), header.columns["setting"], header.columns["bits"]
    copy, title = header.columns.get("copy", setting), header.names[setting].strip()
    for number, row in rows:
        # Not every # starts a comment: a spreadsheet's errors begin with one too.
        if not row or (row[0][:1] == "#" and (len(row) == 1 or _COMMENT.match(row[0]))):
            continue
        if len(row) != size:
            if "".join(row[size:]).strip():
                origin.fail(
                    number,
                    f"it has more cells than the header's {size}. "
                    "Put any cell that contains the delimiter in quotation marks.",
                )
            row = (row + [""] * size)[:size]
        if not row[bits].strip():
            labels = {cells.clean(row[place]).lower().rstrip(":") for place in (setting, copy)}
            if labels <= {"", "total", "totals", "sum"}:
                continue
        elif row[setting].strip() == title:
            continue
        yield number, row


def _numeric_columns(header: Header, columns: Sequence[Sequence[str]]) -> list[str]:
    return [
        name
        for place, (name, column) in enumerate(zip(header.names, columns, strict=True))
        if place not in header.columns.values()
        and name.strip()
        and all(re.fullmatch(r"\s*[0-9][0-9.,]*\s*", cell) for cell in column[:20])
    ]
