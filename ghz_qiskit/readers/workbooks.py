"""Tables in .xlsx workbooks. Only stored values are read; formulas are never evaluated."""

import io
import itertools
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from ghz_qiskit.readers.headers import Header, match_header
from ghz_qiskit.readers.tables import NO_HEADER, TITLE_ROWS, NumberedRow, Table, read_rows
from ghz_qiskit.support.errors import InputError, first_line, suggest

MAX_UNPACKED_BYTES = 256 << 20
_MAX_ROWS, _MAX_COLUMNS = 1 << 20, 256


def read_workbook(content: bytes, name: str, num_qubits: int | None, key: str | None) -> Table:
    """The one sheet that has a table, or the sheet that `key` names."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{name} would unpack to {unpacked >> 20:,} MiB, beyond the limit of "
                f"{MAX_UNPACKED_BYTES >> 20} MiB. Save it as CSV."
            )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and extensions, which do not matter.
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            return _read_book(book, name, num_qubits, key)
    except InputError:
        raise
    except Exception as error:  # A damaged workbook can raise nearly anything.
        raise InputError(
            f"{name} is damaged or not an .xlsx workbook ({first_line(error)}). Save it as CSV."
        ) from error


def _read_book(book: Any, name: str, num_qubits: int | None, key: str | None) -> Table:
    sheets = {sheet.title: _rows(sheet) for sheet in book.worksheets}
    if key is not None and key not in sheets:
        raise InputError(f"{name} has no sheet {key!r}. {suggest(key, sheets)}")
    found = {
        title: header
        for title, rows in sheets.items()
        if key in (None, title) and (header := _find_header(rows, name))
    }
    if not found:
        raise InputError(f"{name} {NO_HEADER}")
    if len(found) > 1:
        raise InputError(f"{name} has tables in {', '.join(found)}. Choose a sheet with --key.")
    ((title, header),) = found.items()
    return read_rows(sheets[title], header, name, num_qubits)


def _find_header(rows: Iterator[NumberedRow], name: str) -> Header | None:
    for number, row in itertools.islice(rows, TITLE_ROWS):
        try:
            if header := match_header(row):
                return header
        except InputError as error:
            raise InputError(f"{name}, row {number}: {error}") from error
    return None


def _rows(sheet: Any) -> Iterator[NumberedRow]:
    sheet.reset_dimensions()  # Some programs declare too few rows.
    rows = sheet.iter_rows(max_row=_MAX_ROWS, values_only=True)
    for number, row in enumerate(rows, 1):
        yield number, [_text(value) for value in row[:_MAX_COLUMNS]]


def _text(value: object) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        if abs(value) >= 10**15:  # A spreadsheet keeps 15 digits.
            return f"{value:.2E}"
        return repr(value).removesuffix(".0")
    return "" if value is None else str(value)
