"""Tables of settings and bits, from delimited text or a workbook."""

import contextlib
import csv
import itertools
import numbers
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ghz_qiskit.estimator.counts.table import Counts
from ghz_qiskit.readers import cells
from ghz_qiskit.readers.finding.photons import are_polarisations
from ghz_qiskit.readers.gathering.columns import BATCH_ROWS, Batch, gather
from ghz_qiskit.readers.gathering.consistency import Origin
from ghz_qiskit.readers.opening.json_text import parse_json
from ghz_qiskit.readers.request import NotDataError, Request
from ghz_qiskit.readers.tables import headers
from ghz_qiskit.readers.tables.headers import Header
from ghz_qiskit.readers.vocabulary import CONDITIONS, field_role, unit_in
from ghz_qiskit.support.errors import InputError

TITLE_ROWS = 200
"""How far down the header may be."""
NO_HEADER = (
    "has no header that names the columns setting and bits. "
    "Add one, such as setting,bits,count, or setting,value,error for expectation values."
)
NumberedRow = tuple[int, list[str]]
_COMMENT = re.compile(r"#+\s|#[A-Z]?[a-z]")
_TELLING = {"angle", "theta", "width", *CONDITIONS} - {"state"}
_RUN_ONLY = ("checks", "rereads", "flips")


class Table(NamedTuple):
    """`run` has the cells that describe an exported run."""

    counts: Counts
    run: Sequence[str] = ()


class Records(list[dict[str, Any]]):
    """The rows of any other table, as text by column, to be searched as a document is."""


def read_text_table(text: str, name: str, request: Request) -> Table | Records:
    """A table with any delimiter, below any title; or one outcome a line."""
    for match in (headers.match_header, headers.match_loosely):
        lines, fitting = _lines(text), []
        for number, line in enumerate(itertools.islice(lines, TITLE_ROWS), 1):
            try:
                header = headers.find_header(line, match)
            except InputError as error:
                raise InputError(f"{name}, row {number}: {error}") from error
            if header and (header.columns or len(header.names) > 1):
                return read_rows(_split(lines, number, header, name), header, name, request)
            if line.strip() and not header and line[0] != "#":
                fitting.append(re.fullmatch(r"\s*[01]+\s*", line))
    if fitting and all(fitting):
        shots = (line for line in text.split("\n") if line.strip() and line[0] != "#")
        return Records({"bits": line} for line in shots if not headers.outcome_columns([line]))
    raise NotDataError(f"{name} {NO_HEADER if text.strip() else 'is empty.'}")


def read_frame(frame: Any, name: str, request: Request) -> Table | Records:
    """Anything like a pandas DataFrame."""
    if hasattr(frame, "reset_index"):
        if any(frame.index.names):
            frame = frame.reset_index()
        elif len(frame.index) and isinstance(frame.index[0], str):
            of_bits = cells.is_outcome(frame.index[0])  # Then an empty cell was never counted.
            frame = frame.fillna(0) if of_bits else frame
            frame = frame.rename_axis("bits" if of_bits else "setting").reset_index()
    by_name = hasattr(frame, "__getitem__") and not hasattr(frame, "iloc")
    columns = frame if by_name else frame.to_dict("list")
    names = list(map(str, frame.columns))
    body = zip(*(map(cell_text, columns[name]) for name in frame.columns), strict=False)
    header = headers.match_header(names) or Header(names, {}, "")
    return read_rows(enumerate(map(list, body)), header, name, request)


def cell_text(value: object) -> str:
    """A stored value as a table would show it."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        if isinstance(value, float) and abs(value) >= 10**15:  # Digits have been lost.
            return f"{value:.2E}"
        return str(value).removesuffix(".0")
    return "" if value is None else str(value)


def read_rows(
    rows: Iterator[NumberedRow], header: Header, name: str, request: Request
) -> Table | Records:
    """The rows below a header."""
    if header.columns:
        # Only a column that can tell experiments apart makes it worth holding every row.
        others = set(range(len(header.names))) - set(header.columns.values())
        telling = [at for at in others if field_role(header.names[at]) in _TELLING]
        telling *= "copy" not in header.columns
        seen = list(rows if telling else itertools.islice(rows, TITLE_ROWS))
        rows = itertools.chain(seen, rows)
        if _is_plain(header, [row for _, row in seen if len(row) == len(header.names)], telling):
            return _read_plain(rows, header, name, request)
    records, names = Records(), list(map(cells.clean, header.names))
    for number, row in rows:
        filled = [cell for cell in row if cell.strip()]
        if not filled or row == header.names or _is_comment(row) or _is_sum(filled[0]):
            continue
        named = zip(names, _fitted(row, header, f"{name}, row {number}"), strict=True)
        records.append({title: _stored(cell) for title, cell in named if title})
    return records


def _stored(cell: str) -> Any:
    """A cell can hold all the counts of its row."""
    with contextlib.suppress(InputError):
        if cell.lstrip().startswith("{"):
            return parse_json(cell, "")
    return cell


def _is_plain(header: Header, rows: list[list[str]], telling: list[int]) -> bool:
    """Whether the rows are counts or shots of one experiment, in bits."""

    def column(place: int) -> list[str]:
        return [row[place] for row in rows if row[place].strip() and row != header.names]

    places, outcomes = header.columns, column(header.columns["bits"])
    if "probability" in places:
        if "count" not in places:
            return False
        if "shots" in header.names[places["count"]].lower() and are_totals(
            column(places["count"]), column(places["probability"])
        ):
            return False
    if any(len(set(column(place))) > 1 for place in telling):
        return False
    return not (are_polarisations(outcomes) or cells.are_decimal(outcomes))


def are_totals(shots: Iterable[Any], probabilities: Iterable[Any]) -> bool:
    """Whether "shots" beside a probability counts the whole setting, and not that outcome."""
    return len(set(map(str, shots))) < len(set(map(str, probabilities)))


def _read_plain(rows: Iterable[NumberedRow], header: Header, name: str, request: Request) -> Table:
    unit = unit_in(header.names[header.columns["setting"]])
    request = replace(request, angle_unit=unit or request.angle_unit)
    if request.among_several and "copy" in header.columns:  # It may be one node's share.
        request = replace(request, num_qubits=None)
    thousands = "," if header.delimiter == "," else ""
    origin = Origin(name, "row {}".format, spreadsheet=True, thousands=thousands)
    places = {role: place for role, place in header.columns.items() if role != "probability"}
    run_place = places.pop("run", None)
    if run_place is None:
        places = {role: place for role, place in places.items() if role not in _RUN_ONLY}
    run_cells: set[str] = set()
    numeric: list[str] = []

    def batches() -> Iterator[Batch]:
        data = _data_rows(rows, header, origin)
        while batch := list(itertools.islice(data, BATCH_ROWS)):
            numbered, body = zip(*batch, strict=True)
            columns = list(zip(*body, strict=True))
            if run_place is not None:
                run_cells.update(
                    cell.replace("\xa0", " ").strip() for cell in set(columns[run_place])
                )
            if not numeric:
                numeric.extend(_numeric_columns(header, columns))
            yield Batch(numbered, {role: columns[place] for role, place in places.items()})

    counts = gather(batches(), origin, request)
    runs = [cell for cell in run_cells if "{" in cell]
    if not runs and "" in run_cells and "twirl" in places:
        raise InputError(
            f"{name} has lost the cell that describes its run. Export it again, or remove the "
            "run column to read it as a plain table."
        )
    if "copy" in places and "twirl" not in places:  # Any lab numbers its shots or trials.
        counts = replace(counts, planned="cop" in header.names[places["copy"]].lower())
    warnings = []
    if not runs:
        counts = replace(counts, checks=None, rereads=None, flips=None)
        if "checks" in header.columns:
            warnings.append("The column checks was ignored: no shot was left out for it.")
    if numeric and not places.keys() & {"count", "copy"}:
        warnings.append(ignored_column(numeric[0]))
    return Table(replace(counts, warnings=tuple(warnings)), runs)


def ignored_column(name: str) -> str:
    """The warning for numbers beside single shots."""
    return (
        f"Each row counts as one shot, and the column {cells.quote(name)} was ignored. "
        "If it holds counts, name it count."
    )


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
        if not row or (row[0][:1] == "#" and _is_comment(row)):
            continue
        if len(row) != size:
            row = _fitted(row, header, f"{origin.name}, row {number}")
        if not row[bits].strip():
            if _is_sum(row[setting]) and _is_sum(row[copy]):
                continue
        elif row[setting].strip() == title:
            continue
        yield number, row


def _is_comment(row: list[str]) -> bool:
    """Not every # starts a comment: a spreadsheet's errors begin with one too."""
    return row[0][:1] == "#" and (len(row) == 1 or bool(_COMMENT.match(row[0])))


def _is_sum(label: str) -> bool:
    return cells.clean(label).lower().rstrip(":") in ("", "total", "totals", "sum")


def _fitted(row: list[str], header: Header, place: str) -> list[str]:
    if "".join(row[(size := len(header.names)) :]).strip():
        raise InputError(
            f"{place}: it has more cells than the header's {size}. "
            "Put any cell that contains the delimiter in quotation marks."
        )
    return (row + [""] * size)[:size]


def _numeric_columns(header: Header, columns: Sequence[Sequence[str]]) -> list[str]:
    return [
        name
        for place, (name, column) in enumerate(zip(header.names, columns, strict=True))
        if place not in header.columns.values()
        and name.strip()
        and all(re.fullmatch(r"\s*[0-9][0-9.,]*\s*", cell) for cell in column[:20])
    ]
