"""Writing a user's file. Not even `force` replaces a run with open jobs."""

from contextlib import AbstractContextManager
from pathlib import Path
from typing import BinaryIO

from ghz_qiskit.files.archives import check_no_open_jobs
from ghz_qiskit.support.errors import InputError
from ghz_qiskit.support.paths import PathLike, as_path
from ghz_qiskit.support.writing import check_writable, write_atomically


def check_output(path: PathLike, *, force: bool) -> Path:
    """Refuse a path that `write_output` could not write, before any work is spent."""
    if (file := check_writable(path, force=force)).exists():
        check_no_open_jobs(file)
    return file


def check_csv(path: PathLike, *, force: bool) -> Path:
    """Refuse a table that could not be written, or whose name promises another format."""
    if (file := as_path(path)).suffix.lower() != ".csv":
        raise InputError(f"A table is written as CSV, so give a name like {file.stem}.csv.")
    return check_output(file, force=force)


def write_output(path: PathLike, *, force: bool) -> AbstractContextManager[BinaryIO]:
    """A stream whose contents take the file's place only once all of them are on disk."""
    return write_atomically(check_output(path, force=force), force=force)
