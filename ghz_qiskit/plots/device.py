"""The device, the state's place on it, and where bits flip."""

from collections.abc import Collection
from typing import Any

import numpy as np
import rustworkx
from matplotlib import colormaps
from matplotlib.artist import setp
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.ticker import PercentFormatter

from ghz_qiskit.estimator.estimate import Estimate
from ghz_qiskit.plots.style import COLOURS, GREY, styled_axes, title_of
from ghz_qiskit.support.errors import InputError, check_kind

_Pair = tuple[int, int]
_Places = dict[int, tuple[float, float]]
_MAX_LABELS = 200
_CENTRED: dict[str, Any] = {"ha": "center", "va": "center_baseline"}


def plot_device(result: Estimate, ax: Axes | None = None) -> Axes:
    """Draw the part of the device that a run used, coloured by the rates in `diagnosis`."""
    check_kind(result, Estimate, "plot_device takes the Estimate of a run")
    if result.record is None or not (layout := result.record.info.get("layout")):
        raise InputError("This data does not say where its qubits lie, so no device can be drawn.")
    used = sorted({(min(gate["qubits"]), max(gate["qubits"])) for gate in layout["gates"]})
    guarding = [(guard.qubit, read) for guard in result.record.guards for read in guard.reads]
    data, guards = set(layout["data_qubits"]), {guard for guard, _ in guarding}
    checks = set(layout["check_qubits"]) - guards
    busy = data | guards | checks | {qubit for pair in used for qubit in pair}
    couplers = [(a, b) for a, b in layout.get("couplers") or used + guarding]
    places = _zoomed(busy, couplers)
    diagnosis = result.diagnosis
    flips = {entry.qubit: entry.flip_rate for entry in diagnosis.qubits} if diagnosis else {}
    errors = {entry.qubits: entry.error for entry in diagnosis.couplers} if diagnosis else {}
    scale = _scale([*flips.values(), *errors.values()])

    extent = np.ptp(list(places.values()), axis=0)
    ax = styled_axes(
        ax, "", "", size=(8, float(np.clip(7.5 * (extent[1] + 1) / (extent[0] + 1), 4, 8)))
    )
    size = float(np.clip(min(36_000 / len(places), 90_000 / (extent.max() + 1) ** 2), 8, 600))

    def lines(pairs: list[_Pair], colours: Any, width: float, **style: Any) -> None:
        segments = [(places[a], places[b]) for a, b in pairs if a in places and b in places]
        ax.add_collection(LineCollection(segments, colors=colours, lw=width, zorder=1, **style))

    def dots(
        chosen: Collection[int], label: str, marker: str, edge: str, ink: str = "black"
    ) -> None:
        if not chosen:
            return
        x, y = zip(*(places[qubit] for qubit in sorted(chosen)), strict=True)
        fills = scale.to_rgba(np.array([flips.get(qubit, np.nan) for qubit in sorted(chosen)]))
        ax.scatter(x, y, size, fills, marker=marker, edgecolors=edge, label=label, zorder=2)
        for qubit in chosen if len(places) <= _MAX_LABELS else ():
            colour = "white" if flips.get(qubit, 0.0) > 0.6 * scale.get_clim()[1] else ink
            ax.text(*places[qubit], str(qubit), size=size**0.5 / 2.3, c=colour, **_CENTRED)

    lines(couplers, "#DDDDDD", 1)
    lines(used, GREY, size**0.5 / 3 + 1.2)
    lines(used, scale.to_rgba(np.array([errors.get(pair, 0.0) for pair in used])), size**0.5 / 3)
    lines(guarding, COLOURS[0], size**0.5 / 8)
    dots(data, "Data", "o", "black")
    dots(checks, "Check", "s", COLOURS[2])
    dots(guards, "Guard, joined to what it reads", "s", COLOURS[0])
    dots(busy - data - checks - guards, "Passed through", "D", GREY)
    dots(places.keys() - busy, "Unused", "o", "#CCCCCC", "#999999")

    ax.set_title(title_of(result))
    ax.set_aspect("equal", adjustable="datalim")
    ax.margins(0.08)
    ax.set_axis_off()
    legend = ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=3,
        frameon=False,
        markerscale=10 / size**0.5,
    )
    for handle in filter(None, legend.legend_handles):
        setp(handle, facecolor="white")
    name = "Qubit flip rate, coupler error"
    ax.figure.colorbar(
        scale, ax=ax, shrink=0.7, label=name, format=PercentFormatter(1), extend="max"
    )
    return ax


def _scale(rates: list[float]) -> ScalarMappable:
    """Usual rates stay pale, and one dead qubit does not hide the merely bad."""
    usual = max(float(np.median(rates or [0.0])), 1e-3)
    top = float(np.clip(max(rates, default=0.0), 4 * usual, 10 * usual))
    return ScalarMappable(Normalize(0, top), colormaps["YlOrRd"].with_extremes(bad="white"))


def _zoomed(busy: set[int], couplers: list[_Pair]) -> _Places:
    """The places of the busy qubits, and of those around them."""
    qubits = sorted(busy.union(*couplers))
    if (places := _on_grid(qubits, couplers)) is None:
        near = busy.union(*(pair for pair in couplers if busy.intersection(pair)))
        return _by_springs(sorted(near), [pair for pair in couplers if near.issuperset(pair)])
    spots = np.array([places[qubit] for qubit in busy])
    low, high = spots.min(axis=0) - 1, spots.max(axis=0) + 1
    return {qubit: at for qubit, at in places.items() if np.all((low <= at) & (at <= high))}


def _on_grid(qubits: list[int], couplers: list[_Pair]) -> _Places | None:
    """IBM numbers its qubits row by row. None if that reading does not fit the couplers."""
    steps: dict[int, list[tuple[int, int, int]]] = {qubit: [] for qubit in qubits}
    for low, high in couplers:
        across, down = (1, 0) if high == low + 1 else (0, -1)
        steps[low].append((high, across, down))
        steps[high].append((low, -across, -down))
    places: _Places = {qubits[0]: (0, 0)}
    for qubit in (queue := [qubits[0]]):
        for other, across, down in steps[qubit]:
            place = (places[qubit][0] + across, places[qubit][1] + down)
            if other not in places:
                queue.append(other)
            if places.setdefault(other, place) != place:
                return None
    is_long_line = len(qubits) > 20 and len({y for _, y in places.values()}) == 1
    return places if len(set(places.values())) == len(qubits) and not is_long_line else None


def _by_springs(qubits: list[int], couplers: list[_Pair]) -> _Places:
    graph = rustworkx.PyGraph[int, None]()
    nodes = dict(zip(qubits, graph.add_nodes_from(qubits), strict=True))
    graph.add_edges_from_no_data([(nodes[a], nodes[b]) for a, b in couplers])
    ring = {node: (x, y) for node, (x, y) in rustworkx.circular_layout(graph).items()}
    found = rustworkx.spring_layout(graph, ring, num_iter=300, scale=len(qubits) ** 0.5, seed=0)
    return {qubit: (found[node][0], found[node][1]) for qubit, node in nodes.items()}
