"""ghz-qiskit submit, status, collect and cancel"""

from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

import ghz_qiskit as ghz
from ghz_qiskit.cli.common import (
    Force,
    Json,
    StateFlags,
    Yes,
    check_distinct,
    show,
)
from ghz_qiskit.cli.options import option_flags, read_run
from ghz_qiskit.cli.pictures import PictureFlags
from ghz_qiskit.support.errors import InputError
from ghz_qiskit.workflows.options import option_names

Flags: Any = option_flags(option_names())


def submit(
    *,
    out: Path | None = None,
    state: StateFlags = StateFlags(),
    flags: Flags = Flags(),
    dry_run: bool = False,
    plot: Annotated[str | None, Parameter(name=["--plot", "--plot-device"], show=False)] = None,
    force: Force = False,
    yes: Yes = False,
    as_json: Json = False,
) -> None:
    """Send a run to an IBM device without waiting for it. The same command again resumes it.

    Args:
        out: The run file, which status, collect and cancel then take. A dry run needs none.
        dry_run: Show the cost, and submit and write nothing.
    """
    if plot is not None:
        raise InputError("submit has no result to draw, so give --plot to collect.")
    target, options = read_run(state, flags)
    check_distinct(out, options["circuit"], options["config"])
    show(ghz.submit(target, **options, out=out, dry_run=dry_run, force=force, yes=yes), as_json)


def status(run: Path, /, *, as_json: Json = False) -> None:
    """Show how far a submitted run is.

    Args:
        run: The file that submit wrote.
    """
    show(ghz.status(run), as_json)


def collect(
    run: Path,
    /,
    *,
    wait: bool = False,
    confidence: float | None = None,
    pictures: PictureFlags = PictureFlags(),
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Fetch a submitted run's shots and estimate the fidelity. Exits with 3 while jobs run.

    Args:
        run: The file that submit wrote. The shots are saved in it.
        wait: Wait for unfinished jobs.
        confidence: The level of the interval and of the lower bound. By default the run's own.
    """
    pictures.check(run, force=force)
    result = ghz.collect(run, wait=wait, confidence=confidence)
    show(result, as_json)
    pictures.draw(result, force=force)


def cancel(run: Path, /, *, as_json: Json = False) -> None:
    """Cancel a submitted run's unfinished jobs. The shots of finished ones can be collected.

    Args:
        run: The file that submit wrote.
    """
    show(ghz.cancel(run), as_json)
