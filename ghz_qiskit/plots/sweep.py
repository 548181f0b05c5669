"""Fidelity against size."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ghz_qiskit.estimator.provenance import is_simulated
from ghz_qiskit.estimator.sweep import Sweep
from ghz_qiskit.plots.style import (
    COLOURS,
    MARKERS,
    interval_label,
    literal,
    mark_threshold,
    styled_axes,
)
from ghz_qiskit.support.errors import check_kind


def plot_sweep(result: Sweep, ax: Axes | None = None) -> Axes:
    """Draw each backend's fidelity and its mitigated one, with intervals and the line at 1/2.

    Curves are set a little apart, and a cross on the axis marks each point that has no value.
    """
    check_kind(result, Sweep, "plot_sweep takes the Sweep that sweep() returns")
    ax = styled_axes(ax, "Qubits", interval_label("Fidelity", result.confidence))
    curves = list(_curves(result))
    sizes = sorted({point.qubits for point in result.points})
    gap = min(np.diff(sizes).min(initial=10**9) / (len(curves) + 1), max(np.ptp(sizes), 1) / 120)
    for number, (label, why, parts, style) in enumerate(curves):
        shift = (number - (len(curves) - 1) / 2) * gap
        rows = [(n, p.fidelity, *p.interval) for n, p in parts if p and p.fidelity is not None]
        if rows:
            places, values, lows, highs = np.array(rows).T
            ax.vlines(places + shift, lows, highs, style["color"])
            ax.plot(places + shift, values, label=label, markersize=5, **style)
        if missing := [n + shift for n, part in parts if part is None or part.fidelity is None]:
            cross = {
                "color": style["color"],
                "transform": ax.get_xaxis_transform(),
                "clip_on": False,
            }
            ax.plot(missing, np.zeros(len(missing)), "x", label=why, **cross)
    mark_threshold(ax)
    simulated = [is_simulated(point.engine, {}) for point in result.points if point.engine]
    if any(simulated):
        ax.set_title("Simulated" if all(simulated) else "Partly simulated")
    ax.set_ylim(min(ax.get_ylim()[0], 0), max(ax.get_ylim()[1], 1.02))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    ax.legend(loc="best", frameon=False, fontsize="small")
    return ax


def _curves(result: Sweep) -> Iterator[tuple[str, str, list[tuple[int, Any]], dict[str, Any]]]:
    """Each curve's label, the reason why a point may be missing, its points and its style."""
    looks = itertools.cycle(zip(COLOURS, MARKERS, strict=True))
    for (backend, largest), (colour, marker) in zip(
        result.largest_certified.items(), looks, strict=False
    ):
        points, name = [p for p in result.points if p.backend == backend], literal(backend)
        kind = "post-selected" if any(p.acceptance is not None for p in points) else "raw"
        claim = f"certified at {largest} qubits" if largest else "not certified"
        style = {"color": colour, "marker": marker}
        why = f"{name}: could not be run, or kept no shot"
        yield f"{name}, {kind}: {claim}", why, [(p.qubits, p) for p in points], style
        if any(point.mitigated for point in points):
            parts = [(p.qubits, p.mitigated) for p in points if p.fidelity is not None]
            why = f"{name}: readout too poor to mitigate"
            yield f"{name}, mitigated", why, parts, style | {"linestyle": ":", "mfc": "white"}
