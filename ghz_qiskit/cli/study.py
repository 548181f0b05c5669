"""ghz-qiskit study"""

from pathlib import Path

import ghz_qiskit as ghz
from ghz_qiskit.cli.common import Force, Json, show
from ghz_qiskit.cli.workers import WorkerFlags
from ghz_qiskit.files.outputs import check_csv


def study(
    *,
    qubits: int = 3,
    total: int = 2000,
    shots: int = 1000,
    trials: int = 2000,
    seed: int | None = None,
    out: Path = Path("study.csv"),
    plot: Path | None = None,
    workers: WorkerFlags = WorkerFlags(),
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Reproduce the paper's comparison of three protocols under dark counts.

    Args:
        qubits: The number of qubits.
        total: The copies made in each trial.
        shots: How many of them are measured.
        trials: The runs behind each point, whose relative error is about sqrt(2/trials).
        seed: Decides the result.
        out: Write the points into this .csv.
        plot: Draw them into this .png, .pdf or .svg. By default a .png named like --out.
    """
    from ghz_qiskit.plots.style import check_picture_path, save_picture

    if plot is None and out.suffix.lower() == ".png":
        out, plot = out.with_suffix(".csv"), out
    check_csv(out, force=force)
    plot = check_picture_path(plot or out.with_suffix(".png"), force=force)
    with workers.executor() as executor:
        result = ghz.study(
            target=qubits, total=total, shots=shots, trials=trials, seed=seed, executor=executor
        )
    result.save_csv(out, force=force)
    save_picture(ghz.plot_study(result), plot, force=force)
    show(result, as_json)
    if not as_json:
        print(f"Wrote {out} and {plot}.")
