"""ghz-qiskit analyze"""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

import ghz_qiskit as ghz
from ghz_qiskit.cli.common import Force, Json, StateFlags, show
from ghz_qiskit.cli.pictures import PictureFlags
from ghz_qiskit.files.outputs import check_csv
from ghz_qiskit.support.errors import InputError
from ghz_qiskit.workflows.options import ProtocolName


def analyze(
    file: Path,
    /,
    *more_files: Path,
    state: StateFlags = StateFlags(),
    protocol: ProtocolName | None = None,
    total: int | None = None,
    reverse_bits: bool = False,
    key: str | None = None,
    settings: Annotated[str | None, Parameter(allow_leading_hyphen=True)] = None,
    fit_phase: bool = False,
    confidence: float | None = None,
    out: Path | None = None,
    pictures: PictureFlags = PictureFlags(),
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Estimate the fidelity from a run file, counts or a lab's table.

    Args:
        file: A run file, JSON counts, a Sampler result, or a table as CSV or .xlsx.
        more_files: With one table for each node: those of qubits 1, 2 and so on.
        protocol: The protocol that drew a fresh setting for each shot, if one did.
        total: The copies from which the measured ones were drawn, to certify the rest.
        reverse_bits: The outcomes have qubit 0 leftmost. Settings and target still do not.
        key: Which counts of a JSON document, which sheet, or which register of a Sampler result.
        settings: The setting of each circuit of a Sampler result, such as Z,XXX,XYY,YXY,YYX.
        fit_phase: Also report the state's phase, and the fidelity at that phase.
        confidence: The level of the interval and of the lower bound. By default a run's, or 0.95.
        out: Export the shots to this .csv file, which reads back to the same result.
    """
    if state.target is not None:
        state.build()  # Refuses a --qubits that disagrees.
    pictures.check(file, *more_files, out, force=force)
    if out is not None:
        check_csv(out, force=force)
    result = ghz.analyze(
        [file, *more_files],
        target=state.named,
        sign=state.sign,
        phase=state.phase,
        protocol=protocol,
        total=total,
        reverse_bits=reverse_bits,
        key=key,
        settings=settings,
        fit_phase=fit_phase,
        confidence=confidence,
    )
    if result.record is None and (out or pictures.plot or pictures.plot_device):
        raise InputError(
            "--out, --plot and --plot-device need shots that a protocol drew, in their order: "
            "a run file, or a filled-in plan. Leave them out for this data."
        )
    pictures.draw(result, force=force)
    if out and result.record:
        ghz.save_table(result.record, out, force=force)
    show(result, as_json)
