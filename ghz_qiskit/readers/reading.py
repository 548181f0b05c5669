"""Telling what kind of data a file or an object holds, and reading it."""

import os
from pathlib import Path
from typing import Any

from ghz_qiskit.estimator.counts.table import Counts
from ghz_qiskit.estimator.estimate import Estimate, record_of
from ghz_qiskit.files.export import restore_run
from ghz_qiskit.files.runs import is_run_file, load_run
from ghz_qiskit.protocol.plan import Plan
from ghz_qiskit.protocol.record import Record
from ghz_qiskit.readers.documents import Settings, parse_json, read_document
from ghz_qiskit.readers.nodes import join_nodes, stray_twirls
from ghz_qiskit.readers.tables import Table, read_text_table
from ghz_qiskit.readers.workbooks import read_workbook
from ghz_qiskit.support import text
from ghz_qiskit.support.errors import InputError, check_kind, check_list
from ghz_qiskit.support.paths import as_path

MAX_FILE_BYTES = 1 << 30
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook or has a password. Save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed. Unpack it first",
    b"\x93NUMPY": "a NumPy array. Load it in Python and pass {setting: array} to analyze",
    b"\x80\x04": "a pickle, which could run code. Save the counts as JSON",
    b"\x80\x05": "a pickle, which could run code. Save the counts as JSON",
}


def read_data(
    data: Any, num_qubits: int | None, key: str | None, settings: Settings | None
) -> tuple[Record | Counts, str]:
    """The data as a run or as counts, and its name for messages."""
    check_kind(key, str | None, "key must be a name, such as 'counts'")
    if not isinstance(settings, str | None):
        settings = check_list("settings", settings, "['Z', 'XX', 'YY']")
    paths = list(data) if isinstance(data, list | tuple) and data else [data]
    if not all(isinstance(path, str | os.PathLike) for path in paths):
        name = "The data"
        if isinstance(data, Plan):
            raise InputError(
                "A plan has no outcomes yet. Simulate it with measure(plan), or fill in the table "
                "from save_table(plan, path), and analyze that."
            )
        if isinstance(data, Record | Estimate):
            _refuse_options("A record", key, settings)
            return record_of(data), "The record"
        found: Record | Counts = read_document(data, name, num_qubits, key, settings)
    elif len(paths) == 1:
        name, found = str(paths[0]), _read_file(paths[0], num_qubits, key, settings)
    else:
        name, found = f"{paths[0]} to {paths[-1]}", _read_nodes(paths, key, settings)
    if isinstance(found, Record):
        return found, name
    if found.num_qubits < 2:
        raise InputError(f"{name} has outcomes of one qubit. Give the tables of all the nodes.")
    if num_qubits not in (None, found.num_qubits):
        raise InputError(f"{name}: there are {found.num_qubits} qubits, not {num_qubits}.")
    if (stray := stray_twirls(found)).any():
        place = "a row" if found.copies is None else f"copy {found.copies[stray.argmax()]}"
        raise InputError(
            f"{name}: the twirl of {place} would change the state. A twirl is X on all qubits or "
            "none, times Z on an even number; mend or remove that column."
        )
    return found, name


def _read_file(
    path: Any, num_qubits: int | None, key: str | None, settings: Settings | None
) -> Record | Counts:
    name = str(path)
    if is_run_file(path):
        _refuse_options(name, key, settings)
        return load_run(path)
    content = text.read_bytes(path, MAX_FILE_BYTES)
    for mark, advice in _OTHER_FORMATS.items():
        if content.startswith(mark):
            raise InputError(f"{name} is {advice}.")
    table: Table
    if content.startswith(b"PK\x03\x04"):
        _refuse_options(name, None, settings)
        table = read_workbook(content, name, num_qubits, key)
    else:
        decoded = text.decode(content, name)
        del content  # It can be a gigabyte.
        if _is_json(decoded, as_path(path)):
            return read_document(parse_json(decoded, name), name, num_qubits, key, settings)
        _refuse_options(name, key, settings)
        table = read_text_table(decoded, name, num_qubits)
    return table.counts if table.run is None else restore_run(table.counts, table.run, name)


def _is_json(content: str, path: Path) -> bool:
    """A table's title can start with a bracket too."""
    start = "".join(content[:4096].split())
    return start.startswith(('{"', "{}", "[{", "[[", '["')) or path.suffix.lower() == ".json"


def _read_nodes(paths: list[Any], key: str | None, settings: Settings | None) -> Counts:
    tables = {}
    seen = set()
    for path in paths:
        if (resolved := as_path(path).resolve()) in seen:
            raise InputError(f"{path} is named twice. Give each node's table once.")
        seen.add(resolved)
        table = _read_file(path, None, key, settings)
        if isinstance(table, Record):
            raise InputError(f"{path} is a whole run, not one node's table. Analyse it by itself.")
        tables[str(path)] = table
    return join_nodes(tables)


def _refuse_options(name: str, key: str | None, settings: Settings | None) -> None:
    if key is not None:
        raise InputError(f"{name} holds one set of data, with nothing to choose. Leave out --key.")
    if settings is not None:
        raise InputError(f"{name} names its own settings. Leave out --settings.")
