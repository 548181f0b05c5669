"""The look that all plots share, and saving them."""

from pathlib import Path

from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ghz_qiskit.estimator.estimate import Estimate
from ghz_qiskit.estimator.provenance import is_simulated
from ghz_qiskit.files.outputs import check_output, write_output
from ghz_qiskit.support import display
from ghz_qiskit.support.errors import InputError, check_kind
from ghz_qiskit.support.paths import PathLike
from ghz_qiskit.support.text import read_bytes
from ghz_qiskit.support.writing import check_suffix

# Okabe and Ito's colours, which the colour-blind can tell apart. Markers tell them apart in grey.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
GREY = "#666666"
_SUFFIXES = (".png", ".pdf", ".svg")
_MAX_STAMPED_BYTES = 16 << 20


def styled_axes(
    ax: Axes | None, xlabel: str, ylabel: str, *, size: tuple[float, float] = (7, 4.2)
) -> Axes:
    """The given axes or new ones, labelled and in the shared style."""
    check_kind(ax, Axes | None, "ax must be Matplotlib's Axes")
    if ax is None:
        ax = pyplot.subplots(figsize=size, layout="constrained")[1]
    ax.set(xlabel=xlabel, ylabel=ylabel, axisbelow=True)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#E5E5E5")
    return ax


def mark_threshold(ax: Axes) -> None:
    """Draw the line above which a fidelity proves entanglement."""
    ax.axhline(0.5, color=GREY, linestyle="--", linewidth=1, label="Entangled above 1/2")


def title_of(result: Estimate) -> str:
    """The state and where it was made, with whatever must not be overlooked in a picture."""
    where = f" on {literal(result.backend)}" if result.backend else ""
    remarks = ["simulated"] * is_simulated(
        result.engine, result.record.info if result.record else {}
    )
    remarks += ["post-selected"] * (result.acceptance is not None)
    return f"{result.qubits}-qubit GHZ state{where}" + f" ({', '.join(remarks)})" * bool(remarks)


def interval_label(quantity: str, confidence: float) -> str:
    """The name of an axis with error bars."""
    return f"{quantity}, with {display.percent(confidence)} interval"


def literal(text: str) -> str:
    """A user's text, which Matplotlib must not read as mathematics."""
    return display.printable(text).replace("$", r"\$")


def check_picture_path(path: PathLike, *, force: bool) -> Path:
    """Refuse a file that `save_picture` could not write."""
    return check_output(check_suffix(path, _SUFFIXES), force=force)


def has_stamp(path: Path, stamp: str | None) -> bool:
    """Whether `save_picture` wrote this file with this stamp."""
    if stamp is None or not path.is_file():
        return False
    try:  # All three formats keep their keywords as plain text.
        return stamp.encode() in read_bytes(path, _MAX_STAMPED_BYTES)
    except InputError:
        return False


def save_picture(ax: Axes, path: PathLike, *, force: bool, stamp: str | None = None) -> None:
    """Write the figure that holds the axes, and close it. `stamp` goes into its metadata."""
    figure = ax.get_figure()
    assert isinstance(figure, Figure)
    kind = check_picture_path(path, force=force).suffix.lower()[1:]
    with write_output(path, force=force) as stream:
        figure.savefig(
            stream, format=kind, dpi=130, metadata={"Keywords": stamp} if stamp else None
        )
    pyplot.close(figure)
