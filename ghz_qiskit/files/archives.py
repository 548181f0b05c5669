"""The archive that holds a run, and what its header says about open jobs."""

import json
import zipfile
import zlib
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from ghz_qiskit.files.descriptions import check_version
from ghz_qiskit.support.display import command
from ghz_qiskit.support.errors import InputError, NewerFormatError

FORMAT, VERSION = "ghz-qiskit run", 2
MAX_UNPACKED_BYTES = 1 << 30
"""A compressed file may unpack to this much. We write uncompressed ones, which always open."""
DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, OSError, EOFError, MemoryError, RuntimeError),
    *(ValueError, KeyError, TypeError, AttributeError, OverflowError, SyntaxError),
)
"""What reading a damaged archive can raise."""
# A missing job is looked for again each time: another account may be able to see it.
CLOSED = ("collected", "empty", "failed", "cancelled")
_MAX_HEADER_BYTES = 64 << 20


def read_header(archive: zipfile.ZipFile, size: int) -> dict[str, Any]:
    """The header of an archive of `size` bytes, if this release can read what it describes."""
    unpacked = sum(member.file_size for member in archive.infolist())
    header_bytes = _member(archive, "header").file_size
    if unpacked > max(size, MAX_UNPACKED_BYTES) or header_bytes > _MAX_HEADER_BYTES:
        raise InputError(
            f"it would unpack to {unpacked >> 20:,} MiB. The limit for a compressed run file is "
            f"{MAX_UNPACKED_BYTES >> 20:,} MiB, and {_MAX_HEADER_BYTES >> 20} MiB for its header."
        )
    header: dict[str, Any] = json.loads(read_array(archive, "header").item())
    if header["format"] != FORMAT:
        raise ValueError("its header names another format")
    check_version(header["version"], VERSION)
    return header


def read_array(archive: zipfile.ZipFile, name: str) -> Any:
    """One array, with its checksum compared."""
    with archive.open(_member(archive, name)) as stream:
        value = np.lib.format.read_array(stream, allow_pickle=False)
        if stream.read(1):  # Reaching the end also makes zipfile compare checksums.
            raise ValueError(f"{name} is too long")
    return value


def is_closed(state: str, duplicates: Collection[str]) -> bool:
    """Whether a job has nothing more to give, and nothing left to charge for."""
    return state in CLOSED and "queued" not in duplicates


def check_no_open_jobs(file: Path) -> None:
    """Refuse to give up a file that is, or may be, the only record of open hardware jobs."""
    try:
        with zipfile.ZipFile(file) as archive:
            jobs = read_header(archive, file.stat().st_size)["info"].get("jobs", ())
    except NewerFormatError as error:
        raise NewerFormatError(f"{file}: {error}") from error
    except PermissionError as error:
        raise InputError(f"Cannot read {file}: {error.strerror}.") from error
    except DAMAGE:  # What is not a run file holds no jobs.
        return
    try:
        sent = [job for job in jobs if job["state"] != "unsent"]
        closed = all(is_closed(job["state"], job.get("duplicates", {}).values()) for job in sent)
    except DAMAGE:
        closed = False
    if not closed:
        raise InputError(
            f"{file} is the only record of jobs that are unfinished or uncollected. Choose another "
            f"name, or first run {command('collect', file)} or {command('cancel', file)}."
        )


def _member(archive: zipfile.ZipFile, name: str) -> zipfile.ZipInfo:
    try:
        return archive.getinfo(f"{name}.npy")
    except KeyError:
        raise KeyError(name) from None
