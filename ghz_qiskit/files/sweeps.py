"""Sweep files: a CSV with a row for each finished point. docs/formats.md describes the format."""

import csv
import hashlib
import io
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ghz_qiskit.estimator.estimate import Fidelity
from ghz_qiskit.estimator.sweep import SweepPoint
from ghz_qiskit.files.outputs import write_output
from ghz_qiskit.support.errors import InputError, NewerFormatError, check_number
from ghz_qiskit.support.text import decode, read_bytes
from ghz_qiskit.support.writing import safe_cell

FORMAT, VERSION = "ghz-qiskit sweep", 1
_MAX_BYTES = 64 << 20
_FIGURES = ("fidelity", "std_error", "interval_low", "interval_high", "lower_bound")
_NUMBERS = ("joint_lower_bound", "acceptance", "phase", "phase_error")
_PARTS = ("mitigated", "at_phase", "mitigated_at_phase")
_COLUMNS = (
    *("backend", "qubits", *_FIGURES, "certified", *_NUMBERS),
    *(f"{part}_{figure}" for part in _PARTS for figure in _FIGURES),
    *("shots", "engine", "seed", "warnings", "sweep"),
)
Key = tuple[str, int]
"""A point's backend and size."""


def save_sweep(
    path: Path, request: dict[str, Any], points: dict[Key, SweepPoint | None], *, force: bool
) -> None:
    """Write every point, an unfinished one as a row with no shots."""
    text = io.StringIO()
    writer = csv.DictWriter(text, _COLUMNS, lineterminator="\n")
    writer.writeheader()
    # The whole request stands in each row, so that rows can be sorted and deleted freely.
    stamp = json.dumps({"format": FORMAT, "version": VERSION, **request})
    for (backend, qubits), point in points.items():
        row = {"backend": safe_cell(backend), "qubits": qubits, "sweep": stamp}
        writer.writerow(row if point is None else row | _cells(point))
    with write_output(path, force=force) as stream:
        stream.write(text.getvalue().encode())


def load_sweep(path: Path) -> tuple[dict[str, Any], dict[Key, dict[str, Any]]]:
    """The request, and each finished point's fields but its seed, under its key as written."""
    lines = decode(read_bytes(path, _MAX_BYTES), path).split("\n")
    try:
        # A spreadsheet may have put a title or a line that names the delimiter above the header.
        del lines[: ["joint_lower_bound" in line.lower() for line in lines].index(True)]
        delimiter = max(",;\t", key=lines[0].count)
        header, *table = (
            [cell.strip() for cell in cells]
            for cells in csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
            if "".join(cells).strip()
        )
        rows = [dict(zip(map(str.lower, header), cells, strict=True)) for cells in table]
        (stamp,) = {row["sweep"] for row in rows}
        request = json.loads(stamp)
        if request.pop("format") != FORMAT:
            raise ValueError
        newer = request.pop("version") > VERSION
        done = (
            {}
            if newer
            else {
                (r["backend"], int(r["qubits"].removesuffix(".0"))): _fields(r)
                for r in rows
                if r["shots"]
            }
        )
    except (csv.Error, ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{path} is not a sweep file, or is damaged. "
            "Choose another name, or overwrite it with --force."
        ) from error
    if newer:
        raise NewerFormatError(f"{path} is in a newer format. Upgrade ghz-qiskit.")
    return request, done


def sweep_stamp(path: Path) -> str | None:
    """Words that mark a picture as that of the sweep in this file, if it holds one."""
    try:
        request = load_sweep(path)[0] if path.is_file() else None
    except InputError:
        return None
    digest = hashlib.sha256(json.dumps(request, sort_keys=True).encode()).hexdigest()[:12]
    return f"{FORMAT}, seed {request.get('seed')}, options {digest}" if request else None


def _cells(point: SweepPoint) -> dict[str, Any]:
    cells = {name: getattr(point, name) for name in (*_NUMBERS, "shots", "engine", "seed")}
    cells |= {
        "certified": point.certified,
        "warnings": json.dumps(point.warnings) if point.warnings else "",
    }
    for prefix, part in (("", point), *((f"{name}_", getattr(point, name)) for name in _PARTS)):
        if part is not None:
            values = (part.fidelity, part.std_error, *part.interval, part.lower_bound)
            cells |= {prefix + name: value for name, value in zip(_FIGURES, values, strict=True)}
    return cells


def _fields(row: dict[str, str]) -> dict[str, Any]:
    def numbers(names: Sequence[str], prefix: str = "") -> list[Any]:
        cells = (row[prefix + name].replace(",", ".") for name in names)
        return [check_number("a cell", float(cell)) if cell else None for cell in cells]

    def part(prefix: str) -> Fidelity | None:
        fidelity, error, low, high, bound = numbers(_FIGURES, prefix)
        return (
            None if bound is None else Fidelity(fidelity, error, (float(low), float(high)), bound)
        )

    return {
        **vars(part("")),
        **dict(zip(_NUMBERS, numbers(_NUMBERS), strict=True)),
        **{name: part(f"{name}_") for name in _PARTS},
        "joint_lower_bound": float(*numbers(["joint_lower_bound"])),
        "shots": int(row["shots"].removesuffix(".0")),
        "engine": row["engine"] or None,
        "warnings": tuple(map(str, json.loads(row["warnings"] or "[]"))),
    }
