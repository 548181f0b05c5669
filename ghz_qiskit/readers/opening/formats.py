"""Telling what kind of file some bytes are, and opening it as a document or a table."""

from typing import Any

from ghz_qiskit.readers.opening.inputs import File, is_workbook
from ghz_qiskit.readers.opening.json_text import looks_like_json, parse_json
from ghz_qiskit.readers.request import NotDataError, Request
from ghz_qiskit.readers.tables.rows import read_text_table
from ghz_qiskit.readers.tables.workbooks import read_workbook
from ghz_qiskit.support import text

_IN_PYTHON = "and pass {setting: outcomes} to analyze, or save the counts as JSON or CSV"
_PICKLE = "a pickle, which could run code. Save the counts as JSON"
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook or has a password. Save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed. Unpack it first",
    b"\x93NUMPY": f"a NumPy array. Load it with numpy.load {_IN_PYTHON}",
    b"MATLAB 7.3 MAT": f"a MATLAB file (HDF5). Load it with h5py {_IN_PYTHON}",
    b"MATLAB 5.0 MAT": f"a MATLAB file. Load it with scipy.io.loadmat {_IN_PYTHON}",
    b"\x89HDF\r\n\x1a\n": f"an HDF5 file. Load it with h5py {_IN_PYTHON}",
    b"PAR1": "a Parquet file. Load it with pandas, and pass the DataFrame to analyze",
    **dict.fromkeys((b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"), _PICKLE),
}
_BY_SUFFIX = {".mat": b"MATLAB 5.0 MAT", **dict.fromkeys((".h5", ".hdf5"), b"\x89HDF\r\n\x1a\n")}


def read_file(file: File, request: Request) -> Any:
    """What a `Finder` can search."""
    name, content = file.name, file.content
    marks = [mark for mark in _OTHER_FORMATS if content.startswith(mark)]
    marks += [mark for suffix, mark in _BY_SUFFIX.items() if name.lower().endswith(suffix)]
    if marks:
        raise NotDataError(f"{name} is {_OTHER_FORMATS[marks[0]]}.")
    if is_workbook(file):
        return read_workbook(content, name, request)
    decoded = text.decode(content, name)
    if looks_like_json(decoded) or name.lower().endswith(".json"):
        return parse_json(decoded, name)
    return read_text_table(decoded, name, request)
