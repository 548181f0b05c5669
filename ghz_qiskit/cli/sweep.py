"""ghz-qiskit sweep"""

import re
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

import ghz_qiskit as ghz
from ghz_qiskit.cli.common import (
    Json,
    Yes,
    check_distinct,
    show,
)
from ghz_qiskit.cli.options import option_flags, read_options
from ghz_qiskit.cli.workers import WorkerFlags
from ghz_qiskit.files.outputs import check_csv
from ghz_qiskit.files.sweeps import sweep_stamp
from ghz_qiskit.protocol.target import MAX_QUBITS
from ghz_qiskit.support.errors import InputError, check_integer
from ghz_qiskit.workflows.options import option_names

Flags: Any = option_flags(
    option_names(without=["backend", "mitigate", "circuit", "data_qubits", "check_qubits"])
)


def sweep(
    *,
    qubits: str,
    backend: list[str] | None = None,
    mitigate: Annotated[bool | None, Parameter(negative="--no-mitigate")] = None,
    flags: Flags = Flags(),
    out: Path = Path("sweep.csv"),
    plot: Path | None = None,
    workers: WorkerFlags = WorkerFlags(),
    force: bool = False,
    yes: Yes = False,
    as_json: Json = False,
) -> None:
    """Measure the fidelity at several sizes, on one backend or several.

    Args:
        qubits: Sizes and ranges FIRST:LAST:STEP, such as 10,20,40:120:20.
        backend: A backend. To compare several, join them with commas or repeat the flag.
        mitigate: By default each run is mitigated too, on the layout with the best raw fidelity.
            --mitigate lays out for the mitigated fidelity; --no-mitigate spends no shots on it.
        out: The CSV that gets each point as it finishes. The same command again resumes it.
        plot: Draw the sweep into this .png, .pdf or .svg. By default a .png named like --out.
        force: Overwrite files that hold something else. The same sweep is still resumed, even a
            finished one; delete its CSV to start afresh.
    """
    from ghz_qiskit.plots.style import check_picture_path, has_stamp, save_picture

    sizes = _parse_sizes(qubits)
    names = [name.strip() for listed in backend or () for name in listed.split(",")]
    check_csv(out, force=True)
    picture = plot or out.with_suffix(".png")
    check_distinct(out, picture, vars(flags)["config"])

    def may_redraw() -> bool:
        return force or has_stamp(picture, sweep_stamp(out))

    check_picture_path(picture, force=may_redraw())
    with workers.executor() as executor:
        options: dict[str, Any] = read_options(flags) | {
            "backend": names or None,
            "mitigate": mitigate,
        }
        result = ghz.sweep(sizes, **options, out=out, executor=executor, force=force, yes=yes)
    show(result, as_json)
    save_picture(ghz.plot_sweep(result), picture, force=may_redraw(), stamp=sweep_stamp(out))
    if not as_json:
        print(f"Wrote {out} and {picture}.")


def _parse_sizes(text: str) -> set[int]:
    """Ranges include their last size.

    >>> sorted(_parse_sizes("10,20,40:120:40"))
    [10, 20, 40, 80, 120]
    """
    sizes: set[int] = set()
    for part in text.split(","):
        match = re.fullmatch(r"(\d{1,9})(?::(\d{1,9})(?::([1-9]\d{0,8}))?)?", part.strip())
        if match is None or int(match[2] or match[1]) < int(match[1]):
            raise InputError(f"--qubits takes sizes and ranges like 10,20,40:120:20, not {part!r}.")
        last = check_integer("A size", int(match[2] or match[1]), 2, MAX_QUBITS)
        sizes.update(range(int(match[1]), last + 1, int(match[3] or 1)))
    return sizes
