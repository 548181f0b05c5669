"""Tables in .xlsx workbooks. Only stored values are read; formulas are never evaluated."""

import io
import itertools
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from ghz_qiskit.readers.request import LimitError, NotDataError, Request
from ghz_qiskit.readers.tables.headers import Header, Matcher, match_header, match_loosely
from ghz_qiskit.readers.tables.rows import (
    NO_HEADER,
    TITLE_ROWS,
    NumberedRow,
    Records,
    Table,
    cell_text,
    read_rows,
)
from ghz_qiskit.support.errors import InputError, first_line, suggest

MAX_UNPACKED_BYTES = 256 << 20
_MAX_ROWS, _MAX_COLUMNS = 1 << 20, 256


def read_workbook(content: bytes, name: str, request: Request) -> dict[str, Table | Records]:
    """The sheets that have a table, or the one that the key names, by their titles."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > MAX_UNPACKED_BYTES:
            raise LimitError(
                f"{name} would unpack to {unpacked >> 20:,} MiB, beyond the limit of "
                f"{MAX_UNPACKED_BYTES >> 20} MiB. Save it as CSV."
            )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and extensions, which do not matter.
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            return _read_book(book, name, request)
    except InputError:
        raise
    except Exception as error:  # A damaged workbook can raise nearly anything.
        raise InputError(
            f"{name} is damaged or not an .xlsx workbook ({first_line(error)}). Save it as CSV."
        ) from error


def _read_book(book: Any, name: str, request: Request) -> dict[str, Table | Records]:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if (key := request.key) in sheets:
        sheets = {key: sheets[key]}
    elif key is not None and not request.among_several and "=" not in key and "," not in key:
        raise InputError(f"{name} has no sheet {key!r}. {suggest(key, sheets)}")
    for match in (match_header, match_loosely):
        rows = {title: _rows(sheet) for title, sheet in sheets.items()}
        found = {title: h for title in rows if (h := _find_header(rows[title], name, match))}
        if len(found) > 1 and match is match_header and key is None:
            raise InputError(f"{name} has tables in {', '.join(found)}. Choose a sheet with --key.")
        if found:
            return {title: read_rows(rows[title], found[title], name, request) for title in found}
    raise NotDataError(f"{name} {NO_HEADER}")


def _find_header(rows: Iterator[NumberedRow], name: str, match: Matcher) -> Header | None:
    for number, row in itertools.islice(rows, TITLE_ROWS):
        try:
            if sum(map(bool, row)) > 1 and (header := match(row, "")):
                return header
        except InputError as error:
            raise InputError(f"{name}, row {number}: {error}") from error
    return None


def _rows(sheet: Any) -> Iterator[NumberedRow]:
    sheet.reset_dimensions()  # Some programs declare too few rows.
    rows = sheet.iter_rows(max_row=_MAX_ROWS, values_only=True)
    for number, row in enumerate(rows, 1):
        # A spreadsheet keeps 15 digits, even of a whole number.
        yield number, [cell_text(float(v) if type(v) is int else v) for v in row[:_MAX_COLUMNS]]
