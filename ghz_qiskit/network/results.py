"""The result of a study."""

import csv
import io
from dataclasses import asdict, astuple, dataclass, fields
from typing import Any

from ghz_qiskit.files.outputs import check_csv, write_output
from ghz_qiskit.protocol.target import Target
from ghz_qiskit.support import display
from ghz_qiskit.support.paths import PathLike
from ghz_qiskit.support.writing import safe_cell

_HEADER = ("Panel", "Source", "Protocol", "Z share", "Simulated", "Exact", "Of it, sampling")


@dataclass(frozen=True, kw_only=True)
class Point:
    """One protocol on one source. An mse is a mean squared error against the kept copies."""

    panel: str
    source: str
    x: float
    """Pd in panel A, the correlation in B and C, and the index of a source of your own."""
    protocol: str
    z_share: float
    fidelity: float
    """The true fidelity of the kept copies, averaged over the trials."""
    bias: float
    mse: float
    mse_std_error: float
    measurement_mse: float
    measurement_std_error: float
    sampling_mse: float
    sampling_std_error: float
    exact_mse: float | None = None
    """This and the following are None for a kind of source that is not built in."""
    exact_measurement_mse: float | None = None
    exact_sampling_mse: float | None = None
    least_mse: float | None = None


@dataclass(frozen=True, kw_only=True, repr=False)
class Study:
    """The errors of the protocols on several sources."""

    target: Target
    total: int
    shots: int
    trials: int
    seed: int
    points: tuple[Point, ...]
    of_paper: bool
    """Whether the sources are those of the paper's figure."""

    @property
    def qubits(self) -> int:
        """The number of qubits."""
        return self.target.num_qubits

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values."""
        sizes = {name: getattr(self, name) for name in ("total", "shots", "trials", "seed")}
        return {"qubits": self.qubits, **sizes, "points": [*map(asdict, self.points)]}

    def save_csv(self, path: PathLike, *, force: bool = False) -> None:
        """Write one row for each point, with the sizes and the seed that reproduce it."""
        shared = self.to_dict()
        del shared["points"]
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow([*(field.name for field in fields(Point)), *shared])
        for point in self.points:
            cells = [safe_cell(cell) if isinstance(cell, str) else cell for cell in astuple(point)]
            writer.writerow([*cells, *shared.values()])
        with write_output(check_csv(path, force=force), force=force) as stream:
            stream.write(text.getvalue().encode())

    def __repr__(self) -> str:
        return f"{self._title()}\n{display.table_as_text(_HEADER, self._rows())}"

    def _repr_html_(self) -> str:
        return display.table_as_html(_HEADER, self._rows(), self._title())

    def _title(self) -> str:
        return (
            f"Mean squared error against the kept copies: {self.qubits} qubits, "
            f"{self.shots:,} of {self.total:,} measured, {self.trials:,} trials, seed {self.seed}"
        )

    def _rows(self) -> list[tuple[str, ...]]:
        return [
            (
                point.panel,
                point.source,
                point.protocol,
                f"{point.z_share:.3f}",
                f"{point.mse:.2e} +- {point.mse_std_error:.1e}",
                *(
                    "" if value is None else f"{value:.4e}"
                    for value in (point.exact_mse, point.exact_sampling_mse)
                ),
            )
            for point in self.points
        ]
