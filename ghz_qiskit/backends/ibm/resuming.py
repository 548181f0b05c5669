"""Whether a file that is already there is this very run, may be replaced, or must stay."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ghz_qiskit.backends.ibm.ledger import Ledger
from ghz_qiskit.files.runs import check_run_path, load_run
from ghz_qiskit.protocol.record import Record
from ghz_qiskit.support.errors import InputError, NewerFormatError


def find_run(
    path: Path, request: Mapping[str, Any], seed: int | None, *, force: bool
) -> Record | None:
    """The run to resume, or None if a new one may be written. Any seed will do for None."""
    record = _read(path)
    if record is not None and isinstance(stored := record.info.get("request"), dict):
        changed = [name for name in request if stored.get(name, request[name]) != request[name]]
        changed += ["seed"] * (seed not in (None, record.plan.seed))
        ledger = Ledger.of(record, path)
        if not changed and not (force and (ledger is None or ledger.closed)):
            return record
        if changed and not force:
            raise InputError(
                f"{path} holds a run that differs in {', '.join(changed)}. "
                "Repeat its options to resume it, or choose another name."
            )
    check_run_path(path, force=force)
    return None


def circuit_digest(circuit: Any, *roles: tuple[int, ...]) -> str:
    """A hash of what a circuit does. Its QPY would not serve: that holds made-up names."""
    return hashlib.sha256(repr((_spell(circuit), roles)).encode()).hexdigest()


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
