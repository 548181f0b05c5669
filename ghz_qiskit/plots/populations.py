"""What the state gives in Z."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ghz_qiskit.estimator.estimate import Estimate
from ghz_qiskit.plots.shares import Shares, outcomes_of, share
from ghz_qiskit.plots.style import COLOURS, interval_label, styled_axes, title_of
from ghz_qiskit.protocol import words
from ghz_qiskit.protocol.protocols import Z_KINDS, Kind
from ghz_qiskit.support.errors import InputError, check_kind

_MOST_SPELLED = 5


def plot_populations(result: Estimate, ax: Axes | None = None) -> Axes:
    """Draw the share of each outcome in Z, with its interval.

    Beyond five qubits, outcomes are grouped by how many bits differ from the target's string.
    """
    check_kind(result, Estimate, "plot_populations takes an Estimate")
    # Our own runs read every qubit in Z for a parity of some. Others may not have.
    outcomes = outcomes_of(result, *(Z_KINDS if result.engine else [Kind.Z]))
    width = result.qubits
    if outcomes is None:
        raise InputError(
            "This data has no shots in Z on every qubit, so no populations can be drawn."
        )
    if width <= _MOST_SPELLED:
        groups, last, label = outcomes.bits[:, 0].astype(np.int64), 2**width - 1, "Outcome"
        first = int(result.target.bits, 2)
    else:
        groups = words.weight(outcomes.bits ^ words.from_string(result.target.bits)).astype(
            np.int64
        )
        first, last, label = 0, width, "Bits that differ from the target's string"
    places, everywhere = np.arange(last + 1), np.ones(len(groups), np.bool_)
    found = [share(outcomes, groups == place, everywhere, result.confidence) for place in places]
    shares = Shares(*np.array(found).T)

    ax = styled_axes(ax, label, interval_label("Population", result.confidence))
    wanted = np.isin(places, [first, last - first])
    for chosen, colour, name in ((wanted, COLOURS[0], "Target"), (~wanted, COLOURS[1], "Errors")):
        name += f": {shares.value[chosen].sum():.3f}"
        # Wide enough to be seen among a hundred.
        breadth = max(0.8, last / 70) if chosen is wanted else 0.8
        ax.bar(places[chosen], shares.value[chosen], breadth, color=colour, label=name)
    seen = shares.value > 0 if width > _MOST_SPELLED else places >= 0
    ax.vlines(places[seen], shares.low[seen], shares.high[seen], "black", linewidth=1)
    if width <= _MOST_SPELLED:
        names = [f"{place:0{width}b}" for place in places]
        ax.set_xticks(
            places,
            names,
            rotation=90 * (width > 3),
            family="monospace",
            size=22 - 3 * max(width, 4),
        )
    else:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    ax.grid(False, axis="x")
    ax.set(title=title_of(result), ylim=(0, max(0.58, 1.15 * shares.high.max())))
    ax.legend(loc="upper center", ncols=2, frameon=False)
    return ax
