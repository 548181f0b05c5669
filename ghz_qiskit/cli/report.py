"""ghz-qiskit report"""

from dataclasses import asdict
from pathlib import Path

import ghz_qiskit as ghz
from ghz_qiskit.cli.analyze import DataFlags
from ghz_qiskit.cli.common import Force, Json, StateFlags, check_distinct, show


def report(
    file: Path,
    /,
    *more_files: Path,
    out: Path = Path("report.html"),
    state: StateFlags = StateFlags(),
    data: DataFlags = DataFlags(),
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Write a report that a referee can check, as one HTML file.

    Args:
        file: Whatever analyze reads, or a folder that certify wrote.
        more_files: More of the same data.
        out: The file to write.
    """
    check_distinct(file, *more_files, out)
    result = ghz.report([file, *more_files], out=out, force=force, **asdict(state), **asdict(data))
    show(result, as_json, report=str(out))
    if not as_json:
        print(f"Wrote {out}.")
