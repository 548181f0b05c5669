"""What a job carries to a device, and how its result becomes rows of a record."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, qpy

from ghz_qiskit.circuits.layer import join_records, layer_angles, measured_circuit, read_registers
from ghz_qiskit.circuits.preparation import Preparation
from ghz_qiskit.protocol import words
from ghz_qiskit.protocol.plan import Plan
from ghz_qiskit.protocol.protocols import Kind
from ghz_qiskit.protocol.record import Record
from ghz_qiskit.protocol.words import Integers
from ghz_qiskit.support.errors import InputError

_ATTACHMENT = "circuits"


def build_circuits(preparation: Preparation, plan: Plan) -> list[QuantumCircuit]:
    """The run's one circuit, and its calibration twin if the plan has shots for that."""
    twins = [False, True] if plan.of_kind(Kind.CALIBRATION).any() else [False]
    return [measured_circuit(preparation, calibration=twin) for twin in twins]


def blank_record(plan: Plan, info: dict[str, Any], circuits: Sequence[QuantumCircuit]) -> Record:
    """A record with no shots yet. It holds the circuits, so that a resumed run sends the same."""
    qpy.dump(list(circuits), stream := io.BytesIO())
    checks = len(info["layout"]["check_qubits"])
    return Record(
        plan=plan,
        bits=words.zeros(len(plan), plan.target.num_qubits),
        checks=words.zeros(len(plan), checks) if checks else None,
        measured=np.zeros(len(plan), np.bool_),
        info=info,
        attachments={_ATTACHMENT: stream.getvalue()},
    )


def load_circuits(record: Record, name: object) -> list[QuantumCircuit]:
    """The circuits that a record holds. `name` is for messages."""
    try:
        return list(qpy.load(io.BytesIO(record.attachments[_ATTACHMENT])))
    except Exception as error:
        raise InputError(
            f"The circuits in {name} cannot be read. Copy it again, or upgrade Qiskit."
        ) from error


def rows_by_circuit(part: Plan) -> list[tuple[int, Integers]]:
    """Each circuit that has shots in this part of a plan, with their rows."""
    idle = part.of_kind(Kind.CALIBRATION)
    return [(which, np.flatnonzero(rows)) for which, rows in enumerate((~idle, idle)) if rows.any()]


def build_pubs(part: Plan, circuits: Sequence[QuantumCircuit]) -> list[tuple[Any, ...]]:
    """A PUB for each circuit that has shots, with a row of angles for each setting."""
    size, groups = part.shots_per_setting, rows_by_circuit(part)
    return [(circuits[which], layer_angles(part[rows[::size]]), size) for which, rows in groups]


def read_result(
    part: Plan, result: Sequence[Mapping[str, Any]], layout: Mapping[str, Any]
) -> Record:
    """The shots in the plan's order, from each PUB's registers with the axes setting, shot and bit.

    Raises `ValueError` for a result of any other shape.
    """
    groups, size, records = rows_by_circuit(part), part.shots_per_setting, []
    if len(result) != len(groups):
        raise ValueError(f"the result has {len(result)} parts, not {len(groups)}")
    for (_, rows), item in zip(groups, result, strict=True):
        arrays, shape = {name: np.asarray(item[name]) for name in item}, (len(rows) // size, size)
        for name in (n for n in arrays if n.startswith("ghz_") and arrays[n].shape[:-1] != shape):
            raise ValueError(f"the result's {name} is not {shape[0]} settings of {size} shots")
        flat = {name: bits.reshape(-1, bits.shape[-1]) for name, bits in arrays.items()}
        records.append((rows, read_registers(part[rows], layout, flat)))
    return join_records(part, records)


def with_shots(record: Record, rows: Integers | slice, part: Record) -> Record:
    """The record with these rows measured."""
    joined = join_records(record.plan, [(slice(None), record), (rows, part)])
    measured = (
        np.ones(len(record.plan), np.bool_) if record.measured is None else record.measured.copy()
    )
    measured[rows] = True
    return replace(
        joined,
        measured=None if measured.all() else measured,
        info=record.info,
        attachments=record.attachments,
    )
