"""ghz-qiskit run"""

from pathlib import Path
from typing import Any

import ghz_qiskit as ghz
from ghz_qiskit.cli.common import Force, Json, StateFlags, Yes, show
from ghz_qiskit.cli.options import option_flags, read_run
from ghz_qiskit.cli.pictures import PictureFlags
from ghz_qiskit.workflows.options import option_names

Flags: Any = option_flags(option_names())


def run(
    *,
    state: StateFlags = StateFlags(),
    flags: Flags = Flags(),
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
    target, options = read_run(state, flags)
    pictures.check(out, options["circuit"], options["config"], force=force)
    result = ghz.estimate_fidelity(target, **options, out=out, force=force, yes=yes)
    show(result, as_json)
    pictures.draw(result, force=force)
