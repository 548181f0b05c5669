"""ghz-qiskit certify"""

from typing import Annotated, Any

from cyclopts import Parameter

import ghz_qiskit as ghz
from ghz_qiskit.cli.common import Json, Yes, show
from ghz_qiskit.cli.options import option_flags, read_options
from ghz_qiskit.workflows.options import CERTIFY_OPTIONS

Flags: Any = option_flags(CERTIFY_OPTIONS)


def certify(
    *,
    qubits: int | None = None,
    out: str = "certificate",
    max_seconds: float = 300,
    max_shots: int | None = None,
    guards: Annotated[bool | None, Parameter(negative="--no-guards")] = None,
    flags: Flags = Flags(),
    force: bool = False,
    yes: Yes = False,
    as_json: Json = False,
) -> None:
    """Find and certify the largest GHZ state on a device, with a report.

    Args:
        qubits: The one size to certify. By default the largest that pilot runs find.
        out: The folder for the runs and the report. The same command again resumes from it.
        max_seconds: The QPU time for all runs together. It is confirmed once and never passed.
        max_shots: The shots for all runs together.
        guards: Whether spare qubits guard the readout. By default they do on a device.
        force: Replace another certification in the folder.
    """
    limits: dict[str, Any] = {"max_seconds": max_seconds, "max_shots": max_shots}
    options = read_options(flags) | limits
    show(ghz.certify(qubits, guards=guards, **options, out=out, force=force, yes=yes), as_json)
