"""The pictures that a command can draw of an estimate."""

from dataclasses import dataclass
from pathlib import Path

from cyclopts import Parameter

import ghz_qiskit as ghz
from ghz_qiskit.cli.common import check_distinct
from ghz_qiskit.estimator.estimate import Estimate

_DRAWN_BY = {
    "plot_device": "plot_device",
    "plot_populations": "plot_populations",
    "plot_parity": "plot_parity",
    "plot": "plot_running",
}


@Parameter(name="*", group="Pictures, as .png, .pdf or .svg")
@dataclass(kw_only=True)
class PictureFlags:
    """Which pictures to draw."""

    plot: Path | None = None
    """The running estimate."""
    plot_populations: Path | None = None
    """The outcomes in Z."""
    plot_parity: Path | None = None
    """The parity, by setting or against the angle."""
    plot_device: Path | None = None
    """The qubits and couplers, with their flip rates."""

    def check(self, *other_files: Path | None, force: bool) -> None:
        """Refuse files that could not be written, before any work starts."""
        check_distinct(*vars(self).values(), *other_files)
        for path in filter(None, vars(self).values()):
            from ghz_qiskit.plots.style import check_picture_path

            check_picture_path(path, force=force)

    def draw(self, result: Estimate, *, force: bool) -> None:
        """Write the pictures, or none if the data does not allow them all."""
        wanted = ((getattr(self, flag), name) for flag, name in _DRAWN_BY.items())
        for path, ax in [(path, getattr(ghz, name)(result)) for path, name in wanted if path]:
            from ghz_qiskit.plots.style import save_picture

            save_picture(ax, path, force=force)
