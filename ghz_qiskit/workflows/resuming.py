"""Whether a file that is already there holds this very run."""

import hashlib
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ghz_qiskit.backends.interface import Backend
from ghz_qiskit.files.runs import load_run
from ghz_qiskit.protocol.plan import Plan, arrays_of
from ghz_qiskit.protocol.record import Record
from ghz_qiskit.protocol.target import Target
from ghz_qiskit.support.errors import InputError, NewerFormatError
from ghz_qiskit.workflows.options import Options, differences


def describe_request(
    target: Target, options: Options, backend: Backend, plan: Plan | None
) -> dict[str, Any]:
    """What a call must repeat in order to resume a run, as JSON values."""
    request = options.to_dict() | {"target": [target.bits, target.sign, target.phase]}
    if options.circuit is not None:
        own = options.own_preparation(target.num_qubits)
        request["circuit"] = _digest(own.circuit, own.data_qubits, own.check_qubits)
    if plan is not None:
        arrays = (array.tobytes() for array in arrays_of(plan).values())
        request["plan"] = hashlib.sha256(b"".join(arrays)).hexdigest()
    return request | backend.identity()


def find_run(
    path: Path, request: Mapping[str, Any], seed: int | None, *, force: bool
) -> Record | None:
    """This very run, if the file holds it. Any seed will do for None."""
    record = _read(path)
    if record is None or not isinstance(stored := record.info.get("request"), dict):
        return None
    changed = differences(stored, request) + ["seed"] * (seed not in (None, record.plan.seed))
    if changed and not force:
        collect = ", finish it with collect," if "jobs" in record.info else ","
        raise InputError(
            f"{path} holds a run that differs in {', '.join(changed)}. "
            f"Repeat its options to resume it{collect} or choose another name."
        )
    return None if changed else record


def _digest(circuit: Any, *roles: tuple[int, ...]) -> str:
    """Its QPY would not serve: each reading makes up new names, for variables and loose bits."""
    places = {repr(bit): str(place) for place, bit in enumerate(circuit.clbits)}
    made_up = r"<Clbit uid=\d+>|UUID\([^)]*\)"
    text = re.sub(made_up, lambda name: places.get(name[0], ""), repr((_spell(circuit), roles)))
    return hashlib.sha256(text.encode()).hexdigest()


def _spell(circuit: Any) -> list[Any]:
    places = {bit: at for bits in (circuit.qubits, circuit.clbits) for at, bit in enumerate(bits)}
    spelled = []
    for item in circuit.data:
        operation = item.operation
        if item.is_control_flow():
            test = getattr(operation, "condition", getattr(operation, "target", None))
            cases = operation.cases_specifier() if item.name == "switch_case" else ()
            detail = [repr(test), [values for values, _ in cases], *map(_spell, operation.blocks)]
            detail += operation.params[:1] if item.name == "for_loop" else []
        else:
            detail = [str(np.asarray(value).tolist()) for value in item.params]
            if not item.is_standard_gate() and item.name != "unitary":
                inner = getattr(operation, "definition", None)
                detail.append(repr(operation) if inner is None else _spell(inner))
        name = item.name.split("-")[0]  # A circuit used as a gate is named "circuit-41".
        spelled.append((name, [places[bit] for bit in (*item.qubits, *item.clbits)], detail))
    return spelled


def _read(path: Path) -> Record | None:
    """What is not a run file holds no jobs; one from a newer version might."""
    if not path.is_file():
        return None
    try:
        return load_run(path)
    except NewerFormatError:
        raise
    except InputError:
        return None
