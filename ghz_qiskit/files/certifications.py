"""The folder of `certify`: a numbered run file for each attempt, the pilots' circuits, a report."""

import re
from pathlib import Path

from ghz_qiskit.estimator.certificate import Step
from ghz_qiskit.files.outputs import check_output

REPORT = "report.html"
_RUN = re.compile(r"\d\d-(pilot|final)-\d+\.npz")


def run_path(folder: Path, number: int, step: Step) -> Path:
    """Where the run with this number is kept, counted from 1."""
    return folder / f"{number:02}-{step.role}-{step.qubits}.npz"


def circuit_path(folder: Path, step: Step) -> Path:
    """Where a step's preparation is kept."""
    return folder / f"{step.layout:02}-circuit-{step.qubits}.qpy"


def runs_in(folder: Path) -> list[Path]:
    """The run files in their order; none for anything but such a folder."""
    return sorted(file for file in folder.glob("*.npz") if _RUN.fullmatch(file.name))


def replaceable(folder: Path) -> list[Path]:
    """What `certify` wrote, the last first. It is refused if some run has open jobs."""
    files = [*runs_in(folder), *folder.glob("[0-9][0-9]-circuit-*.qpy"), *folder.glob(REPORT)]
    return [check_output(file, force=True) for file in reversed(files)]
