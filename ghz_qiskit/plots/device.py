"""The device, the state's place on it, and where bits flip."""

from collections.abc import Collection
from typing import Any

import numpy as np
import rustworkx
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import PowerNorm
from matplotlib.ticker import PercentFormatter

from ghz_qiskit.estimator.estimate import Estimate
from ghz_qiskit.plots.style import COLOURS, GREY, literal, styled_axes
from ghz_qiskit.support.errors import InputError, check_kind

_Pair = tuple[int, int]
_Places = dict[int, tuple[float, float]]
_MAX_LABELS = 200
_CENTRED: dict[str, Any] = {"ha": "center", "va": "center_baseline"}


def plot_device(result: Estimate, ax: Axes | None = None) -> Axes:
    """Draw the couplers and qubits that a run used, coloured by their rates in `diagnosis`."""
    check_kind(result, Estimate, "plot_device takes the Estimate of a run")
    layout = {} if result.record is None else result.record.info.get("layout")
    if not layout:
        raise InputError("This data does not say where its qubits lie, so no device can be drawn.")
    data, checks = layout["data_qubits"], layout["check_qubits"]
    used = sorted({(min(gate["qubits"]), max(gate["qubits"])) for gate in layout["gates"]})
    couplers = [(a, b) for a, b in layout.get("couplers", used)]
    qubits = sorted({*data, *checks, *(qubit for pair in couplers for qubit in pair)})
    places = _on_grid(qubits, couplers) or _by_springs(qubits, couplers)
    diagnosis = result.diagnosis
    flips = {entry.qubit: entry.flip_rate for entry in diagnosis.qubits} if diagnosis else {}
    errors = {entry.qubits: entry.error for entry in diagnosis.couplers} if diagnosis else {}
    worst = max([1e-3, *flips.values(), *errors.values()])
    scale = ScalarMappable(PowerNorm(0.5, 0, worst), "cividis")

    ax = styled_axes(ax, "", "", size=(8, 7))
    size = float(np.clip(30_000 / len(qubits), 8, 400))

    def lines(pairs: list[_Pair], colours: Any, width: float) -> None:
        segments = [(places[a], places[b]) for a, b in pairs]
        ax.add_collection(LineCollection(segments, colors=colours, linewidths=width, zorder=1))

    def dots(chosen: Collection[int], label: str, marker: str, edge: str) -> None:
        if not chosen:
            return
        x, y = zip(*(places[qubit] for qubit in chosen), strict=True)
        fills = [
            scale.to_rgba(np.array([flips[q]]))[0] if q in flips else (1, 1, 1, 1) for q in chosen
        ]
        ax.scatter(
            x, y, size, np.array(fills), marker=marker, edgecolors=edge, label=label, zorder=2
        )
        for qubit in chosen if len(qubits) <= _MAX_LABELS else ():
            colour = "white" if flips.get(qubit, worst) < worst / 3 else "black"
            ax.text(*places[qubit], str(qubit), size=size**0.5 / 2.3, c=colour, **_CENTRED)

    lines(couplers, "#DDDDDD", 1)
    lines(used, scale.to_rgba(np.array([errors.get(pair, 0.0) for pair in used])), size**0.5 / 3)
    passed = {qubit for pair in used for qubit in pair} - {*data, *checks}
    dots(data, "Data", "o", "black")
    dots(checks, "Check", "s", COLOURS[1])
    dots(passed, "Passed through", "D", GREY)
    dots({*qubits} - {*data, *checks, *passed}, "Unused", "o", "#CCCCCC")

    where = f" on {literal(result.backend)}" if result.backend else ""
    ax.set(title=f"{result.qubits}-qubit GHZ state{where}")
    ax.set_aspect("equal", adjustable="datalim")
    ax.set_axis_off()
    ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=4,
        frameon=False,
        markerscale=10 / size**0.5,
    )
    ax.figure.colorbar(
        scale, ax=ax, shrink=0.7, label="Qubit flip rate, coupler error", format=PercentFormatter(1)
    )
    return ax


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
    found = rustworkx.spring_layout(graph, ring, num_iter=300, seed=0)
    return {qubit: (found[node][0], found[node][1]) for qubit, node in nodes.items()}
