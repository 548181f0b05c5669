"""Run files: a record as one NumPy archive. docs/formats.md describes the format."""

import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from ghz_qiskit.estimator.estimate import Estimate, record_of
from ghz_qiskit.files.archives import DAMAGE, FORMAT, VERSION, read_array, read_header
from ghz_qiskit.files.descriptions import describe_draw, read_draw, read_info
from ghz_qiskit.files.outputs import check_output
from ghz_qiskit.protocol import words
from ghz_qiskit.protocol.plan import Plan, arrays_of
from ghz_qiskit.protocol.protocols import PROTOCOLS, Kind
from ghz_qiskit.protocol.record import Record
from ghz_qiskit.protocol.target import Target
from ghz_qiskit.support.errors import InputError, check_kind, first_line
from ghz_qiskit.support.paths import PathLike, as_path
from ghz_qiskit.support.writing import write_atomically

_ATTACHMENT = "attachment_"
_PACKED = ("masks", "twirl_z", "flips", "flips_z", "bits", "checks", "rereads")
_COLUMNS = {"kinds": "u1", "twirl_x": "?", "angle_steps": "i8", "copies": "i8", "measured": "?"}


def save_run(record: Record | Estimate, path: PathLike, *, force: bool = False) -> None:
    """Write a record, or an estimate's, to one file, atomically.

    `force` allows overwriting, but never of a run with open hardware jobs.
    """
    check_kind(record, Record | Estimate, "save_run takes a Record or an Estimate first")
    write_run(record_of(record), check_run_path(path, force=force), force=force)


def check_run_path(path: PathLike, *, force: bool) -> Path:
    """Refuse a file that `save_run` could not write, or whose name promises a table."""
    if (file := as_path(path)).suffix.lower() == ".csv":
        raise InputError(
            f"A run file is not CSV, so give a name like {file.stem}.npz. "
            "`ghz-qiskit analyze RUN --out FILE.csv` or save_table then exports it."
        )
    return check_output(file, force=force)


def write_run(record: Record, path: Path, *, force: bool) -> None:
    """Write the archive, even over open jobs: the caller has checked, or carries them on."""
    plan = record.plan
    header: dict[str, Any] = {
        "format": FORMAT,
        "version": VERSION,
        "target": {"bits": plan.target.bits, "sign": plan.target.sign, "phase": plan.target.phase},
        **describe_draw(plan),
        "info": dict(record.info),
    }
    arrays = arrays_of(plan) | arrays_of(record)
    for name in arrays.keys() & _PACKED:
        width = 64 * arrays[name].shape[1] if name == "checks" else plan.target.num_qubits
        arrays[name] = words.to_bytes(arrays[name], width)
    for name, content in record.attachments.items():
        arrays[_ATTACHMENT + name] = np.frombuffer(content, np.uint8)
    # An archive's directory has no checksum, so damage there could hide an array.
    header["arrays"] = list(arrays)
    with write_atomically(path, force=force) as stream:
        np.savez(stream, header=np.array(json.dumps(header)), **arrays)


def is_run_file(path: PathLike) -> bool:
    """Whether a file is meant as a run file, even a damaged one."""
    file = as_path(path)
    if file.suffix.lower() == ".npz":
        return True
    try:
        if not file.is_file():  # Reading from a pipe would use it up.
            return False
        with file.open("rb") as stream:
            start = stream.read(64)
    except OSError:
        return False
    return start.startswith(b"PK") and b".npy" in start


def load_run(path: PathLike) -> Record:
    """Read a run file of this or any earlier version."""
    file = as_path(path)
    try:
        with zipfile.ZipFile(file) as archive:
            header = read_header(archive, file.stat().st_size)
            arrays = {name: read_array(archive, name) for name in set(header["arrays"])}
            return _build(header, arrays)
    except InputError as error:
        raise type(error)(f"{file}: {error}") from error
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise InputError(f"Cannot read {file}: {error.strerror}.") from error
    except DAMAGE as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else first_line(error)
        raise InputError(
            f"{file} is damaged, cut short or not a run file ({cause}). Copy it again."
        ) from error


def _build(header: dict[str, Any], arrays: dict[str, Any]) -> Record:
    state = header["target"]
    target = Target(state["bits"], state["sign"], state["phase"])
    rows, width = len(arrays["kinds"]), target.num_qubits
    for name, dtype in _COLUMNS.items():
        if name in arrays and (arrays[name].shape, arrays[name].dtype) != ((rows,), dtype):
            raise ValueError(f"{name} has the wrong shape or type")
    for name in arrays.keys() & _PACKED:
        octets = arrays[name].shape[-1] if name == "checks" else -(-width // 8)
        if (arrays[name].shape, arrays[name].dtype) != ((rows, octets), "u1"):
            raise ValueError(f"{name} has the wrong shape or type")
        arrays[name] = words.from_bytes(arrays[name])
        if name != "checks" and np.any(arrays[name] & ~words.ones(width)):
            raise ValueError(f"{name} has more than {width} qubits")

    plan = Plan(
        target=target,
        **read_draw(header, rows),
        **{name: arrays[name] for name in ("kinds", "masks", "twirl_x", "twirl_z")},
        **{
            name: arrays[name]
            for name in ("angle_steps", "flips", "flips_z", "copies")
            if name in arrays
        },
    )
    _check_settings(plan)
    return Record(
        plan=plan,
        bits=arrays["bits"],
        checks=arrays.get("checks"),
        rereads=arrays.get("rereads"),
        measured=arrays.get("measured"),
        info=read_info(header["info"]),
        attachments={
            name.removeprefix(_ATTACHMENT): array.tobytes()
            for name, array in arrays.items()
            if name.startswith(_ATTACHMENT)
        },
    )


def _check_settings(plan: Plan) -> None:
    rules = PROTOCOLS[plan.protocol]
    if (
        not plan.of_kind(rules.z_kind, rules.equator_kind, Kind.PHASE, Kind.CALIBRATION).all()
        or np.any(words.parity(plan.masks) != plan.of_kind(Kind.PHASE))
        or (plan.angle_steps is None) == (rules.equator_kind == Kind.ANGLE)
        or len(plan) % plan.shots_per_setting
    ):
        raise ValueError("its settings do not fit its protocol")
