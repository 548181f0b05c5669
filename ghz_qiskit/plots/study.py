"""The paper's figure: simulated errors over exact curves."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes

from ghz_qiskit.network import exact
from ghz_qiskit.network.exact import Contender
from ghz_qiskit.network.results import Point, Study
from ghz_qiskit.network.study import paper_source
from ghz_qiskit.plots.style import COLOURS, GREY, MARKERS, literal, styled_axes
from ghz_qiskit.support.errors import check_choice, check_kind

_NAMES = {"ruan": "Ruan", "guhne": "G\u00fchne", "dfe": "Flammia-Liu"}
_PD, _CORRELATION = "Dark-count probability $P_d$", r"Correlation $1 - \delta$"
_PAPER_PANELS = {
    "A": (r"Noise strength, at $\delta = 0.5$", _PD, np.linspace(0, 0.5, 51)),
    "B": ("Correlation, at $P_d = 0.5$", _CORRELATION, np.linspace(-0.5, 0.5, 21)),
    "C": ("Strong correlation, at $P_d = 0.5$", _CORRELATION, 1 - np.geomspace(0.5, 1e-3, 51)),
    "split": ("The two parts of the error in A", _PD, np.linspace(0, 0.5, 51)),
}
_OWN_PANELS = {"A": "The whole error", "split": "Its two parts"}


def plot_study(result: Study, ax: Axes | None = None, *, panel: str | None = None) -> Axes:
    """Draw a study's mean squared errors, with bars of one standard error.

    Args:
        result: From `study`.
        ax: Draw one panel here. With no axes and no panel, a new figure holds them all, and the
            first panel's axes are returned.
        panel: "A" (the default), "B" or "C" for the paper's sources, or "split" for the
            measurement and sampling errors of A.
    """
    check_kind(result, Study, "plot_study takes the Study that study() returns")
    panels = list(_PAPER_PANELS if result.of_paper else _OWN_PANELS)
    if ax is not None or panel is not None:
        check_choice("panel", panel or "A", panels)
        ax = _draw_panel(result, ax, panel or "A")
        ax.legend(frameon=False, fontsize="small")
        return ax
    rows = len(panels) // 2
    figure, grid = pyplot.subplots(rows, 2, figsize=(10.5, 1 + 3.4 * rows), layout="constrained")
    drawn = [_draw_panel(result, *pair) for pair in zip(grid.flat, panels, strict=True)]
    for each in (drawn[0], drawn[-1]):
        each.legend(frameon=False, fontsize="small")
    figure.suptitle(
        f"{result.target.num_qubits} qubits, {result.shots:,} of {result.total:,} copies measured. "
        f"Points: {result.trials:,} simulated runs each. Lines: exact."
    )
    return drawn[0]


def _draw_panel(result: Study, ax: Axes | None, panel: str) -> Axes:
    split = panel == "split"
    shown = "A" if split else panel
    points = [point for point in result.points if point.panel == shown]
    title, xlabel = _PAPER_PANELS[panel][:2] if result.of_paper else (_OWN_PANELS[panel], "")
    ax = styled_axes(ax, xlabel, "Mean squared error")
    ax.set_title(title if split else f"{panel}. {title}", loc="left", fontsize="medium")
    ax.ticklabel_format(axis="y", scilimits=(0, 0), useMathText=True)

    rivals = exact.contenders(result.target.num_qubits)
    for index, rival in enumerate(rivals):
        own = [point for point in points if (point.protocol, point.z_share) == rival]
        look: dict[str, Any] = {"color": COLOURS[index], "marker": MARKERS[index]}
        label = _NAMES[rival.protocol] + (", Z share 1/3" if index >= len(_NAMES) else "")
        if index >= len(_NAMES):
            look["markerfacecolor"] = "none"
        shift = 0.0 if result.of_paper else 0.14 * (index - len(rivals) / 2)
        part = "measurement" if split else "whole"
        _draw_points(ax, own, part, shift, label=label + ": measurement" * split, **look)
        # The tie's curve would hide Ruan's.
        if index < len(_NAMES) or not result.of_paper:
            _draw_exact(ax, result, panel, own, part, shift, color=COLOURS[index])

    first = points[:: len(rivals)]
    if split:
        shift = 0.0 if result.of_paper else 0.07 * len(rivals)
        _draw_points(ax, first, "sampling", shift, color=GREY, marker="x", label="All: sampling")
        _draw_exact(ax, result, panel, first, "sampling", shift, color=GREY)
    else:
        look = {"color": "black", "linestyle": (0, (2, 3)), "label": "Lower bound"}
        _draw_exact(ax, result, panel, first, "least", -0.07, reach=0.35, **look)
    if not result.of_paper:
        names = [literal(point.source) for point in first]
        ax.set_xticks(range(len(first)), names, rotation=20, horizontalalignment="right")
        ax.set_ylim(bottom=0)
    elif panel == "C":
        ax.set_xscale("logit")
        ax.set_xticks([0.5, 0.9, 0.99, 0.999], ["0.5", "0.9", "0.99", "0.999"])
        ax.minorticks_off()
    return ax


def _draw_points(ax: Axes, points: Sequence[Point], part: str, shift: float, **look: Any) -> None:
    value, error = (f"{part}_mse", f"{part}_std_error")
    if part == "whole":
        value, error = "mse", "mse_std_error"
    values, errors = ([getattr(point, name) for point in points] for name in (value, error))
    places = [point.x + shift for point in points]
    ax.errorbar(places, values, errors, linestyle="none", markersize=5, capsize=2, **look)


def _draw_exact(
    ax: Axes,
    result: Study,
    panel: str,
    points: Sequence[Point],
    part: str,
    shift: float,
    reach: float = 0.07,
    **look: Any,
) -> None:
    """A curve through the paper's sources, or a short line at each of the user's."""
    name = {"whole": "exact_mse", "least": "least_mse"}.get(part, f"exact_{part}_mse")
    if not result.of_paper:
        known = [point for point in points if getattr(point, name) is not None]
        places = np.array([point.x + shift for point in known])
        values = [getattr(point, name) for point in known]
        if known:
            ax.hlines(values, places - reach, places + reach, linewidth=1.2, **look)
        return
    places, rival = _PAPER_PANELS[panel][2], Contender(points[0].protocol, points[0].z_share)
    sources = [paper_source(points[0].panel, x) for x in places]
    curve = [
        exact.errors(
            source._moments(result.target, result.total), rival, result.shots, result.total
        )
        for source in sources
    ]
    ax.plot(places, [errors[name] for errors in curve], linewidth=1.2, **look)
