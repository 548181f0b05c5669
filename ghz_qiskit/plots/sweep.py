"""Fidelity against size."""

import itertools
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ghz_qiskit.estimator.sweep import Sweep
from ghz_qiskit.plots.style import COLOURS, MARKERS, literal, mark_threshold, styled_axes
from ghz_qiskit.support import display
from ghz_qiskit.support.errors import check_kind


def plot_sweep(result: Sweep, ax: Axes | None = None) -> Axes:
    """Draw each backend's raw and mitigated fidelity, with intervals and the line at 1/2."""
    check_kind(result, Sweep, "plot_sweep takes the Sweep that sweep() returns")
    ax = styled_axes(ax, "Qubits", f"Fidelity, with {display.percent(result.confidence)} interval")
    looks = itertools.cycle(zip(COLOURS, MARKERS, strict=True))
    for (name, largest), (colour, marker) in zip(
        result.largest_certified.items(), looks, strict=False
    ):
        points = [point for point in result.points if point.backend == name]
        claim = f"certified at {largest} qubits" if largest else "not certified"
        curves: dict[str, tuple[list[tuple[int, Any]], str, str]] = {
            f"raw: {claim}": ([(p.qubits, p) for p in points], "-", colour),
            "mitigated": ([(p.qubits, p.mitigated) for p in points], ":", "white"),
        }
        for label, (parts, line, fill) in curves.items():
            rows = [(n, p.fidelity, *p.interval) for n, p in parts if p and p.fidelity is not None]
            if rows:
                sizes, values, lows, highs = np.array(rows).T
                ax.vlines(sizes, lows, highs, colour)
                style = {"color": colour, "marker": marker, "linestyle": line, "mfc": fill}
                ax.plot(sizes, values, label=f"{literal(name)}, {label}")[0].set(**style)
    mark_threshold(ax)
    ax.set_ylim(min(ax.get_ylim()[0], 0), max(ax.get_ylim()[1], 1.02))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    ax.legend(loc="lower left", frameon=False, fontsize="small")
    return ax
