"""What a job carries to the device, and how its result becomes rows of a record."""

import io
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, qpy
from qiskit.transpiler import Target as Device

from ghz_qiskit.backends.ibm.ledger import Ledger
from ghz_qiskit.circuits.compiling import misfit
from ghz_qiskit.circuits.layer import CHECK_REGISTER, DATA_REGISTER, layer_angles, measured_circuit
from ghz_qiskit.circuits.preparation import Preparation
from ghz_qiskit.protocol import words
from ghz_qiskit.protocol.plan import Plan
from ghz_qiskit.protocol.protocols import Kind
from ghz_qiskit.protocol.words import Flags, Words
from ghz_qiskit.support.errors import InputError

ATTACHMENT = "circuits"


def build_circuits(preparation: Preparation, plan: Plan) -> list[QuantumCircuit]:
    """The run's one circuit, and its calibration twin if the plan has shots for that."""
    twins = [False, True] if plan.of_kind(Kind.CALIBRATION).any() else [False]
    return [measured_circuit(preparation, calibration=twin) for twin in twins]


def first_misfit(circuits: Sequence[QuantumCircuit], device: Device) -> str | None:
    """The first instruction that the device cannot run. The client would send it all the same."""
    return next(filter(None, (misfit(circuit, device) for circuit in circuits)), None)


def dump_circuits(circuits: Sequence[QuantumCircuit]) -> bytes:
    """The circuits as QPY, so that a resumed run sends the very same ones."""
    qpy.dump(list(circuits), stream := io.BytesIO())
    return stream.getvalue()


def load_circuits(ledger: Ledger) -> list[QuantumCircuit]:
    """The circuits that a run file holds."""
    try:
        return list(qpy.load(io.BytesIO(ledger.record.attachments[ATTACHMENT])))
    except Exception as error:
        raise InputError(
            f"The circuits in {ledger.path} cannot be read. Copy it again, or upgrade Qiskit."
        ) from error


def build_pubs(part: Plan, circuits: Sequence[QuantumCircuit]) -> list[tuple[Any, ...]]:
    """A PUB for each circuit that has shots, with a row of angles for each setting."""
    size = part.shots_per_setting
    return [
        (circuits[which], layer_angles(part[rows][::size]), size) for which, rows in _groups(part)
    ]


def read_result(
    part: Plan, result: Sequence[Mapping[str, Any]], num_checks: int
) -> tuple[Words, Words | None]:
    """The bits and the checks in the plan's order. A result of any other shape is refused."""
    groups, size = _groups(part), part.shots_per_setting
    if len(result) != len(groups):
        raise ValueError(f"the result has {len(result)} parts, not {len(groups)}")

    def gather(register: str, width: int) -> Words:
        packed = words.zeros(len(part), width)
        for (_, rows), item in zip(groups, result, strict=True):
            # The axes are the setting, the shot and the register's bit.
            read, shape = np.asarray(item.get(register)), (int(rows.sum()) // size, size, width)
            if read.shape != shape or read.dtype.kind != "b":
                raise ValueError(f"the result's {register} is not bits of the shape {shape}")
            words.put(packed, np.flatnonzero(rows), words.pack(read.reshape(-1, width)))
        return packed

    bits = gather(DATA_REGISTER, part.target.num_qubits)
    if part.flips is not None:
        bits ^= part.flips
    return bits, gather(CHECK_REGISTER, num_checks) if num_checks else None


def _groups(part: Plan) -> list[tuple[int, Flags]]:
    idle = part.of_kind(Kind.CALIBRATION)
    return [(which, rows) for which, rows in enumerate((~idle, idle)) if rows.any()]
