"""ghz-qiskit analyze"""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Group, Parameter

import ghz_qiskit as ghz
from ghz_qiskit.cli.common import Force, Json, StateFlags, show
from ghz_qiskit.cli.pictures import PictureFlags
from ghz_qiskit.files.outputs import check_csv
from ghz_qiskit.readers.listing import as_text
from ghz_qiskit.support.errors import InputError
from ghz_qiskit.workflows.options import ProtocolName

_READING = Parameter(group=Group("Reading the data", sort_key=1))
_ESTIMATING = Parameter(group=Group("Estimating", sort_key=2))


@Parameter(name="*")
@dataclass(kw_only=True)
class DataFlags:
    """How to read and analyse data that exists. Each is a keyword of `analyze`."""

    settings: Annotated[str | None, Parameter(allow_leading_hyphen=True)] = None
    """The setting of each set in turn, as in Z,XXX,XYY,YXY,YYX, or by label: phi{k}={k}*pi/4."""
    key: str | None = None
    """Which part to read: a path from --list, a file, a sheet, a register, or field=value."""
    bits: Annotated[str | None, _READING] = None
    """The state's bits within a wider register, qubit 0 first, such as 0,2,6."""
    shots: Annotated[int | None, _READING] = None
    """The shots of each setting, for probabilities or values that do not give them."""
    reverse_bits: Annotated[bool, _READING] = False
    """The outcomes have qubit 0 leftmost. Settings and target still do not."""
    angle_unit: Annotated[Literal["rad", "deg", "pi"], _READING] = "rad"
    """The unit of angles that are plain numbers."""
    confidence: Annotated[float | None, _ESTIMATING] = None
    """The level of the interval and of the lower bound. By default a run's, or 0.95."""
    fit_phase: Annotated[bool, _ESTIMATING] = False
    """Also report the state's phase, and the fidelity at that phase."""
    random_settings: Annotated[bool, _ESTIMATING] = False
    """The X/Y strings or angles were drawn uniformly at random, not chosen."""
    mqc: Annotated[bool, _ESTIMATING] = False
    """The scan is an echo (multiple quantum coherences). It gives no verdict."""
    population: Annotated[float | None, _ESTIMATING] = None
    """The population, for a scan that comes without Z shots."""
    population_error: Annotated[float | None, _ESTIMATING] = None
    """The standard error of --population."""
    protocol: Annotated[ProtocolName | None, _ESTIMATING] = None
    """The protocol that drew a fresh setting for each shot, if one did."""
    total: Annotated[int | None, _ESTIMATING] = None
    """The copies from which the measured ones were drawn, to certify the rest."""


def analyze(
    file: Path,
    /,
    *more_files: Path,
    state: StateFlags = StateFlags(),
    data: DataFlags = DataFlags(),
    listing: Annotated[bool, Parameter(name="--list")] = False,
    out: Path | None = None,
    pictures: PictureFlags = PictureFlags(),
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Estimate the fidelity from a run file, counts or a lab's table.

    Args:
        file: A run file, JSON, a table as CSV or .xlsx, a folder or a zip.
        more_files: More of the same data. With one table for each node, qubit 0 comes first.
        listing: Only show each set that is found: its path, shots, width and setting.
        out: Export the shots to this .csv file, which reads back to the same result.
    """
    files, options = [file, *more_files], asdict(state) | asdict(data)
    if listing:
        sets: Any = ghz.analyze(files, list=True, **options)
        print(json.dumps({"sets": sets}, indent=2) if as_json else as_text(sets))
        return
    pictures.check(file, *more_files, out, force=force)
    if out is not None:
        check_csv(out, force=force)
    result = ghz.analyze(files, **options)
    if result.record is None and (out or pictures.plot or pictures.plot_device):
        raise InputError(
            "--out, --plot and --plot-device need shots that a protocol drew, in their order: "
            "a run file, or a filled-in plan. Leave them out for this data."
        )
    pictures.draw(result, force=force)
    if out and result.record:
        ghz.save_table(result.record, out, force=force)
    show(result, as_json)
