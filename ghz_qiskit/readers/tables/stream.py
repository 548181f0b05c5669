"""Reading `setting,bits` rows one at a time, as they arrive."""

import contextlib
import io
import json
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ghz_qiskit.protocol.target import Target
from ghz_qiskit.readers import cells
from ghz_qiskit.readers.tables.headers import DELIMITERS, Header, find_header, split_line
from ghz_qiskit.support.errors import InputError
from ghz_qiskit.support.paths import as_path

_MAX_LINE = 1 << 17
_MAX_TITLE_LINES = 20
# A spreadsheet's errors, such as #N/A and #REF!, are no comments: their rows hold shots.
_COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?]|#+[,;\t])")
_NOT_SINGLE_SHOTS = ("count", "probability", "checks", "flips")
_BARE_COLUMNS = {2: ("setting", "bits"), 4: ("copy", "setting", "twirl", "bits")}


class Shot(NamedTuple):
    """A row's Pauli setting and its bits, which are "" for a lost copy."""

    place: str
    """The file and the line, for messages."""
    setting: str
    bits: str
    target: Target | None
    """What an exported run says that it measured."""


def read_shots(path: Path | None, num_qubits: int | None) -> Iterator[Shot]:
    """The shots of a file or of standard input. The first shot can give the number of qubits."""
    name = "standard input" if path is None else str(path)
    parser, number = _Parser(num_qubits), 0
    try:
        with _open(path) as text:
            while line := text.readline(_MAX_LINE):
                number += 1
                if shot := parser.parse(line):
                    yield Shot(f"{name}, line {number:,}", *shot, parser.target)
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror}.") from error
    except InputError as error:
        raise InputError(f"{name}, line {number:,}: {error}") from error
    if parser.last_copy is None:
        raise InputError(f"{name} has no shots. Write one row like XYY,011 for each.")


@contextlib.contextmanager
def _open(path: Path | None) -> Iterator[io.TextIOWrapper]:
    file = sys.stdin.fileno() if path is None else as_path(path)
    with open(file, "rb", closefd=path is not None) as stream:
        # A stream cannot be read ahead, so its first bytes must tell. Only ASCII has a meaning.
        encoding = json.detect_encoding(stream.peek(4)[:4])
        yield io.TextIOWrapper(stream, encoding, errors="replace")


class _Parser:
    """Learns the columns from a header, or else from the first row."""

    def __init__(self, num_qubits: int | None) -> None:
        self.num_qubits = num_qubits
        self.header: Header | None = None
        self.titles: list[str] = []
        self.last_copy: int | None = None
        self.target: Target | None = None

    def parse(self, line: str) -> tuple[str, str] | None:
        """A line's setting and bits, if it is a shot."""
        if len(line) == _MAX_LINE or "\0" in line:
            raise InputError("this is no row of text. Write one row like XYY,011 for each shot.")
        line = line.lstrip("\ufeff")
        if not line.strip(f'{DELIMITERS}"\n\x1a\xa0'):
            return None
        if self.header is None and not self._find_columns(line):
            return None
        assert self.header is not None
        if _COMMENT.match(line):
            return None
        row = split_line(line, self.header.delimiter)
        if row == self.header.names:
            return None
        return self._shot(row, self.header)

    def _find_columns(self, line: str) -> bool:
        """Whether the line is already a shot."""
        self.header = find_header(line)
        if self.header is not None:
            for role in self.header.columns.keys() & _NOT_SINGLE_SHOTS:
                raise InputError(
                    f"the monitor takes plain shots in the order measured, with no {role} column. "
                    "Use `ghz-qiskit analyze`."
                )
            return False
        if _COMMENT.match(line):
            return False
        self.header = _bare_header(line)
        if self.header is None:
            self.titles.append(line.strip())
        # Without a header, what looked like a title was a shot that could not be read.
        if self.titles and (self.header or len(self.titles) > _MAX_TITLE_LINES):
            raise InputError(
                f"the earlier line {cells.quote(self.titles[0])} is neither the header "
                "setting,bits nor a shot like XYY,011. Mend it, or start it with #."
            )
        return self.header is not None

    def _shot(self, row: list[str], header: Header) -> tuple[str, str]:
        if any(cell.strip() for cell in row[len(header.names) :]):
            raise InputError(f"there are more than {len(header.names)} cells. Put bits in one.")
        if len(row) <= header.columns["setting"]:
            raise InputError("there is no setting. Write a shot, or start a comment with #.")
        found = {role: row[i] if i < len(row) else "" for role, i in header.columns.items()}
        setting = cells.parse_setting(found["setting"])
        if not isinstance(setting, str) or setting == cells.CALIBRATION:
            raise InputError(
                "the monitor takes only the ruan protocol, with settings like XYY, "
                f"not {cells.quote(found['setting'])}. Use `ghz-qiskit analyze`."
            )
        self._check_order(found.get("copy"))
        if found.get("run", "").startswith("{"):
            self.target = _target_of(found["run"])
        if self.num_qubits is None and len(setting) > 1:
            self.num_qubits = len(setting)
        if self.num_qubits is None:
            bits, notation = cells.parse_outcome(found["bits"])
            if len(bits) < 2 or notation == cells.Notation.NUMBER:
                raise InputError("this row does not show the number of qubits. Give --qubits.")
            self.num_qubits = len(bits)
        if len(setting) not in (1, self.num_qubits):
            raise InputError(
                f"{cells.quote(setting)} has {len(setting)} letters, "
                f"but there are {self.num_qubits} qubits."
            )
        bits = cells.parse_bits(found["bits"], self.num_qubits)
        return setting * (self.num_qubits // len(setting)), bits

    def _check_order(self, cell: str | None) -> None:
        """Rows that are repeated, or sorted by their outcome, would give a false certificate."""
        if cell is None:
            self.last_copy = 0
            return
        # Copies are whole, so a mark between digits can only group thousands.
        copy = cells.parse_whole(cell, "copy", thousands="," if "," in cell else ".")
        if self.last_copy is not None and copy <= self.last_copy:
            raise InputError(
                f"copy {copy} comes after copy {self.last_copy}. "
                "Give each shot once, in the order measured."
            )
        self.last_copy = copy


def _target_of(description: str) -> Target:
    try:
        run = json.loads(description)
        return Target(run["target"], run["sign"], run["phase"])
    except (ValueError, LookupError, RecursionError):
        raise InputError("the run cell is damaged. Export the run again.") from None


def _bare_header(line: str) -> Header | None:
    """The columns of a shot that comes with no header: two, or the four of a plan."""
    for delimiter in DELIMITERS:
        row = split_line(line, delimiter)
        roles = _BARE_COLUMNS.get(len(row), ())
        if roles and re.fullmatch("[IXYZ]+", cells.clean(row[roles.index("setting")]).upper()):
            return Header(roles, {role: place for place, role in enumerate(roles)}, delimiter)
    return None
