"""Plans and runs as CSV tables, and the way back. docs/plans.md describes both formats."""

import csv
import io
import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ghz_qiskit.estimator.counts.drawn_settings import as_record
from ghz_qiskit.estimator.counts.table import Counts
from ghz_qiskit.estimator.estimate import Estimate, record_of
from ghz_qiskit.files.descriptions import (
    INFO_TYPES,
    check_version,
    describe_draw,
    read_draw,
    read_info,
)
from ghz_qiskit.files.outputs import check_csv, write_output
from ghz_qiskit.protocol import words
from ghz_qiskit.protocol.plan import Plan
from ghz_qiskit.protocol.protocols import PROTOCOLS, Kind
from ghz_qiskit.protocol.record import Record
from ghz_qiskit.protocol.target import Target
from ghz_qiskit.support.errors import (
    InputError,
    check_integer,
    check_kind,
    first_line,
)
from ghz_qiskit.support.paths import PathLike
from ghz_qiskit.support.writing import safe_cell

VERSION = 2
_BATCH_BITS = 1 << 20
_PLAIN_BITS = 11
"""A spreadsheet saves longer numbers as 1.01E+11, so longer outcomes get underscores."""
_MAX_CELL = 32_000
_PIECE = 12_000
"""So much of a long layout fits in a cell, even if every letter needs escaping."""
_INFO = ("confidence", *INFO_TYPES)


def save_table(
    plan_or_record: Plan | Record | Estimate,
    path: PathLike,
    *,
    node: int | None = None,
    force: bool = False,
) -> None:
    """Write a plan for a lab to fill in, or a run that `analyze` reads back, as a CSV file.

    Args:
        plan_or_record: A plan leaves the column `bits` empty. An estimate gives its record.
        path: The .csv file to write.
        node: Write only the share of this qubit, counted from 0.
        force: Overwrite a file that exists.
    """
    wanted = "save_table takes a Plan or a Record, or an Estimate, first"
    check_kind(plan_or_record, Plan | Record | Estimate, wanted)
    source = plan_or_record if isinstance(plan_or_record, Plan) else record_of(plan_or_record)
    plan, record = (source, None) if isinstance(source, Plan) else (source.plan, source)
    plain = _is_plain(plan) and (record is None or record.checks is None)
    if node is not None:
        check_integer("node", node, 0, plan.target.num_qubits - 1)
        if not plain:
            raise InputError(
                "A node's table cannot hold a target phase, blocks, checks, extra shots or "
                "another Z share. Leave out node."
            )
    described = node is None and not (plain and record is None)
    cells = iter(_describe(plan, record) if described else ())
    with write_output(check_csv(path, force=force), force=force) as stream:
        for number, columns in enumerate(_batches(plan, record, node)):
            if described:
                columns["run"] = [next(cells, "") for _ in columns["copy"]]
            text = io.StringIO()
            writer = csv.writer(text, lineterminator="\n")
            writer.writerows([list(columns)] * (number == 0))
            writer.writerows(zip(*columns.values(), strict=True))
            stream.write(text.getvalue().encode())


def _is_plain(plan: Plan) -> bool:
    """Whether the settings say all that the analysis needs, given the target."""
    return (
        plan.shots_per_setting == 1
        and not plan.target.phase
        and not plan.of_kind(Kind.PHASE, Kind.CALIBRATION).any()
        and plan.z_share == PROTOCOLS[plan.protocol].z_share(plan.target.num_qubits)
    )


def _batches(plan: Plan, record: Record | None, node: int | None) -> Iterator[dict[str, list[Any]]]:
    width = plan.target.num_qubits
    if not len(plan):
        raise InputError("The plan has no shots, so there is nothing to write.")
    for start in range(0, len(plan), size := _BATCH_BITS // width):
        part = plan[rows := slice(start, start + size)]
        copies = np.arange(start, start + len(part)) if part.copies is None else part.copies
        outcomes = [""] * len(part)
        if record is not None:
            measured = None if record.measured is None else record.measured[rows]
            outcomes = Record(plan=part, bits=record.bits[rows], measured=measured).outcomes()
        columns: dict[str, list[Any]] = {"setting": part.settings(), "twirl": part.twirls()}
        columns["bits"] = outcomes
        if node is not None:
            columns = {
                name: [_share(cell, plan.target, node) for cell in column]
                for name, column in columns.items()
            }
        elif width > _PLAIN_BITS:
            columns["bits"] = [
                bits and f"{int(bits, 2):0{width + (width - 1) // 4}_b}" for bits in outcomes
            ]
        if part.flips is not None:
            columns["flips"] = words.spell(words.unpack(part.flips, width), "IX")
        for name in ("checks", "rereads"):
            if (packed := getattr(record, name, None)) is not None:
                octets = words.to_bytes(packed[rows], 64 * packed.shape[1])
                columns[name] = [hex(int.from_bytes(row.tobytes(), "little")) for row in octets]
        yield {"copy": copies.tolist(), **columns}


def _share(cell: str, target: Target, node: int) -> str:
    """One qubit's letter or bit, or the angle as that qubit needs it."""
    if "pi" not in cell:
        return cell and cell[-1 - node]
    return safe_cell(f"-{cell}") if target.bits[-1 - node] == "1" else cell


def _describe(plan: Plan, record: Record | None) -> list[str]:
    """The filled cells of the run column."""
    info = {} if record is None else record.info
    run = {
        "version": VERSION,
        "rows": len(plan),
        "target": plan.target.bits,
        "sign": plan.target.sign,
        "phase": plan.target.phase,
        **describe_draw(plan),
        "numbered": plan.copies is not None,
        **{name: info[name] for name in _INFO if name in info},
    }
    cells = [run]
    # A spreadsheet would cut a longer cell short, so the layout goes on in the next rows.
    if len(json.dumps(run)) > _MAX_CELL and "layout" in run:
        text = json.dumps(run.pop("layout"))
        starts = range(0, len(text), _PIECE)
        if len(starts) < len(plan):
            cells += [{"piece": n, "layout": text[i : i + _PIECE]} for n, i in enumerate(starts)]
    return [safe_cell(json.dumps(cell)) for cell in cells]


def restore_run(counts: Counts, cells: Sequence[str], name: str) -> Record:
    """The record of an exported table."""
    try:
        return _restore(counts, _joined([json.loads(cell) for cell in cells]))
    except InputError as error:
        raise InputError(f"{name}: {error}") from error
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else first_line(error)
        raise InputError(f"{name}: its run cell is damaged ({cause}). Export it again.") from error


def _joined(cells: list[dict[str, Any]]) -> dict[str, Any]:
    run, *pieces = sorted(cells, key=lambda cell: ("version" not in cell, cell.get("piece", 0)))
    if (runs := sum("version" in cell for cell in cells)) > 1:
        raise InputError(f"it describes {runs} runs. Give each a file of its own.")
    if pieces:
        run["layout"] = json.loads("".join(piece["layout"] for piece in pieces))
    return run


def _restore(counts: Counts, run: dict[str, Any]) -> Record:
    check_version(run["version"], VERSION)
    target, rows = Target(run["target"], run["sign"], run["phase"]), len(counts.shots)
    if counts.copies is None or (rows, counts.num_qubits) != (run["rows"], target.num_qubits):
        raise InputError(
            f"the run had {run['rows']} numbered rows of {target.num_qubits} qubits, and the table "
            f"has {rows} of {counts.num_qubits}. Export it again, or remove the run column."
        )
    draw = read_draw(run, rows)
    record, fitting = as_record(counts, target, draw["protocol"], Kind.PHASE, Kind.CALIBRATION)
    size = draw["shots_per_setting"]
    if fitting.all():
        heads = counts[np.arange(rows) // size * size]
        same_angle = np.nan_to_num(heads.angles) == np.nan_to_num(counts.angles)
        fitting = (heads.kinds == counts.kinds) & ~words.any_set(heads.z ^ counts.z) & same_angle
        fitting[-1] &= rows % size == 0
    if not fitting.all():
        raise InputError(
            f"the setting of copy {counts.copies[fitting.argmin()]} is not one that the run drew. "
            "Export it again."
        )
    plan = replace(record.plan, copies=counts.copies if run["numbered"] else None, **draw)
    return replace(
        record, plan=plan, info=read_info({key: run[key] for key in _INFO if key in run})
    )
