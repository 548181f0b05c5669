"""The files behind some paths: folders and zips are opened, in memory and within limits."""

import io
import itertools
import re
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from ghz_qiskit.files.archives import DAMAGE
from ghz_qiskit.readers.request import LimitError
from ghz_qiskit.support import text
from ghz_qiskit.support.errors import InputError, first_line

MAX_BYTES = 1 << 30
"""For all files together, unpacked."""
MAX_FILES = 100_000
MAX_DEPTH = 100
MAX_NESTED_ZIPS = 3
_NEVER_DATA = re.compile(r"\.(png|jpe?g|gif|svg|pdf|eps|mp4|html?|md|tex|py|pyc|ipynb|qasm|qpy)$")


class File(NamedTuple):
    """`steps` lead to it from what the user gave; there are none if it is the only file."""

    name: str
    steps: tuple[str, ...]
    content: bytes
    typed: bool


def natural_key(name: str) -> list[Any]:
    """Sorts job2 before job10."""
    pieces = re.split(r"([0-9]{1,40})", name.lower())
    return [[int(piece) if index % 2 else piece for index, piece in enumerate(pieces)], name]


def read_files(paths: Sequence[Path]) -> Iterator[tuple[int, File]]:
    """Each file in natural order, with the index of the path that led to it."""
    seen = set()
    for path in paths:
        if (resolved := path.resolve()) in seen:
            raise InputError(f"{path} is named twice. Give each file once.")
        seen.add(resolved)
    columns = zip(*(path.parts for path in paths), strict=False)
    shared = len(list(itertools.takewhile(lambda steps: len(set(steps)) == 1, columns)))
    opener = _Opener()
    for index, path in sorted(enumerate(paths), key=lambda pair: natural_key(str(pair[1]))):
        for file in opener.open(path, path.parts[shared:], typed=True):
            yield index, file


class _Opener:
    """Counts what it opens against the limits."""

    def __init__(self) -> None:
        self.bytes = self.files = 0

    def spend(self, name: object, size: int, depth: int) -> None:
        self.bytes, self.files = self.bytes + size, self.files + 1
        if self.bytes > MAX_BYTES:
            raise LimitError(f"{name} takes the input beyond the limit of {MAX_BYTES >> 20:,} MiB.")
        if self.files > MAX_FILES:
            raise LimitError(f"{name} takes the input beyond the limit of {MAX_FILES:,} files.")
        if depth > MAX_DEPTH:
            raise LimitError(f"{name} is nested deeper than the limit of {MAX_DEPTH} levels.")

    def open(self, path: Path, steps: tuple[str, ...], *, typed: bool) -> Iterator[File]:
        if not path.is_dir():
            content = text.read_bytes(path, MAX_BYTES)
            self.spend(path, len(content), len(steps))
            yield from self.unpack(File(str(path), steps, content, typed), 0)
            return
        self.spend(path, 0, len(steps))
        try:
            entries = sorted(path.iterdir(), key=lambda entry: natural_key(entry.name))
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}.") from error
        for entry in entries:
            # A link to a folder could lead in a circle, and a pipe might never end.
            regular = entry.is_file() or (entry.is_dir() and not entry.is_symlink())
            if regular and _may_be_data(entry.name):
                yield from self.open(entry, (*steps, entry.name), typed=False)

    def unpack(self, file: File, nesting: int) -> Iterator[File]:
        if not file.content.startswith((b"PK\x03\x04", b"PK\x05\x06")) or is_workbook(file):
            yield file
            return
        if nesting == MAX_NESTED_ZIPS:
            raise LimitError(f"{file.name} is nested deeper than the limit of {nesting} zips.")
        try:
            archive = zipfile.ZipFile(io.BytesIO(file.content))
            members = [(PurePosixPath(item.filename).parts, item) for item in archive.infolist()]
            members = [pair for pair in members if all(map(_may_be_data, pair[0]))]
            for steps, member in members:  # Before anything is unpacked.
                self.spend(file.name, member.file_size, len(file.steps) + len(steps))
            for steps, member in sorted(members, key=lambda pair: list(map(natural_key, pair[0]))):
                if steps and not member.is_dir():
                    with archive.open(member) as stream:
                        content = stream.read(member.file_size)  # Even if the size is a lie.
                    name = f"{file.name}/{member.filename}"
                    inner = File(name, (*file.steps, *steps), content, typed=False)
                    yield from self.unpack(inner, nesting + 1)
        except InputError:
            raise
        except DAMAGE as error:
            raise InputError(
                f"{file.name} is damaged or has a password ({first_line(error)}). Copy it again."
            ) from error


def is_workbook(file: File) -> bool:
    """Whether a file is meant as an .xlsx workbook, which is a zip too."""
    named = file.name.lower().endswith((".xlsx", ".xlsm", ".ods"))
    marked = b"xl/workbook.xml" in file.content and not file.name.lower().endswith(".zip")
    return file.content.startswith(b"PK\x03\x04") and (named or marked)


def _may_be_data(name: str) -> bool:
    return not (name.startswith((".", "__", "~$")) or _NEVER_DATA.search(name.lower()))
