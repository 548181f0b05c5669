"""ghz-qiskit run"""

from pathlib import Path

import ghz_qiskit as ghz
from ghz_qiskit.cli.common import CircuitFlags, Force, Json, MeasurementFlags, StateFlags, Yes, show
from ghz_qiskit.cli.pictures import PictureFlags
from ghz_qiskit.workflows.options import Options


def run(
    *,
    state: StateFlags = StateFlags(),
    source: CircuitFlags = CircuitFlags(),
    measurement: MeasurementFlags = MeasurementFlags(),
    out: Path | None = None,
    pictures: PictureFlags = PictureFlags(),
    force: Force = False,
    yes: Yes = False,
    as_json: Json = False,
) -> None:
    """Prepare a GHZ state, measure it and estimate its fidelity.

    Args:
        out: Save every shot in this run file.
    """
    target, options = source.build(state)
    options |= vars(measurement)
    Options.checked(target, **options)  # Before Qiskit takes its time to load.
    pictures.check(out, source.circuit, source.config, force=force)
    result = ghz.estimate_fidelity(target, **options, out=out, force=force, yes=yes)
    show(result, as_json)
    pictures.draw(result, force=force)
