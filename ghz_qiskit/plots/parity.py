"""What the state gives on the equator: the mean product of the outcomes."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ghz_qiskit.estimator.counts import echo
from ghz_qiskit.estimator.counts.table import Values, number_rows
from ghz_qiskit.estimator.estimate import Estimate
from ghz_qiskit.estimator.intervals.quantity import normal_quantile
from ghz_qiskit.plots.shares import Outcomes, Shares, outcomes_of, share
from ghz_qiskit.plots.style import COLOURS, GREY, interval_label, styled_axes, title_of
from ghz_qiskit.protocol import scoring, words
from ghz_qiskit.protocol.protocols import Kind
from ghz_qiskit.protocol.words import Flags, Floats, Integers, Words
from ghz_qiskit.support.errors import InputError, check_kind

_MOST_STRINGS, _LONGEST_LABEL, _MOST_ANGLES = 32, 16, 2500
_POINT: dict[str, Any] = {"fmt": "o", "ms": 4, "lw": 1, "color": COLOURS[0], "label": "Measured"}


def plot_parity(result: Estimate, ax: Axes | None = None) -> Axes:
    """Draw the parity with its interval: against the angle for a scan, and else by setting.

    Many or long strings are grouped by their number of Ys, with the sign that the target gives.
    """
    check_kind(result, Estimate, "plot_parity takes an Estimate")
    if result._no_verdict == echo.NO_VERDICT:
        raise InputError("An echo counts returns to 0, so it has no parity to draw.")
    # A run's shots for the phase measure in a turned frame, so they would not fit the rest.
    strings = (Kind.XY,) if result.record else (Kind.XY, Kind.PHASE)
    for kinds in ((Kind.ANGLE,), strings):
        if (rows := _rows(result, kinds)) is not None:
            break
    else:
        raise InputError("This data has no X/Y settings or angles, so no parity can be drawn.")
    ax = styled_axes(ax, "", interval_label("Parity", result.confidence))
    ax.axhline(0, color=GREY, linewidth=0.8)
    (_scan if Kind.ANGLE in kinds else _by_setting)(ax, result, rows)
    ax.set(title=title_of(result), ylim=(-1.1, 1.35), yticks=[-1, -0.5, 0, 0.5, 1])
    ax.legend(loc="upper center", ncols=2, frameon=False)
    return ax


def _rows(result: Estimate, kinds: tuple[Kind, ...]) -> Outcomes | Values | None:
    if isinstance(values := result._counts, Values):
        return values[chosen] if (chosen := np.isin(values.kinds, kinds)).any() else None
    return outcomes_of(result, *kinds)


def _scan(ax: Axes, result: Estimate, rows: Outcomes | Values) -> None:
    angles, groups = np.unique(rows.angles, return_inverse=True)
    if len(angles) > _MOST_ANGLES:  # Each shot has its own, so fold them into one period.
        step = 2 * np.pi / result.qubits / _MOST_STRINGS
        angles, groups = np.unique(np.rint(rows.angles / step) % _MOST_STRINGS, return_inverse=True)
        angles *= step
    parity = _parities(rows, groups, np.zeros(len(groups), np.bool_), result.confidence)

    def waves(at: Floats) -> Floats:
        return np.column_stack([np.cos(result.qubits * at), np.sin(result.qubits * at)])

    weights = np.linalg.lstsq(waves(angles), parity.value, rcond=0.05)[0]
    fine = np.linspace(angles[0], angles[-1], 4000)
    label = f"Fit at frequency {result.qubits}"
    ax.plot(fine / np.pi, waves(fine) @ weights, color=GREY, linewidth=0.7, label=label)
    ax.errorbar(angles / np.pi, parity.value, parity.bars, **_POINT)
    ax.set_xlabel("Angle / π")


def _by_setting(ax: Axes, result: Estimate, rows: Outcomes | Values) -> None:
    y, target = rows.z if isinstance(rows, Values) else rows.y, result.target
    first, groups = np.unique(number_rows(y), return_index=True, return_inverse=True)[1:]
    if len(first) > _MOST_STRINGS or result.qubits > _LONGEST_LABEL:
        places, groups = np.unique(words.weight(y).astype(np.int64), return_inverse=True)
        parity = _parities(rows, groups, scoring.xy_parity(target, y), result.confidence)
        ideal = _ideal(result, words.take(y, np.unique(groups, return_index=True)[1]))
        ax.set(xlabel="Ys in the setting", ylabel=ax.get_ylabel().replace("Par", "Signed par"))
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 10]))
    else:
        places, strings = np.arange(len(first)), words.take(y, first)
        parity = _parities(rows, groups, np.zeros(len(groups), np.bool_), result.confidence)
        ideal = _ideal(result, strings) * (1 - 2 * scoring.xy_parity(target, strings))
        names = words.spell(words.unpack(strings, result.qubits), "XY")
        upright = len(first) * result.qubits > 48
        ax.set_xticks(places, names, rotation=90 * upright, family="monospace")
        ax.set_xlabel("Setting")
    ax.plot(places, ideal, "_", color=GREY, markersize=12, label="Target")
    ax.errorbar(places, parity.value, parity.bars, **_POINT)


def _ideal(result: Estimate, y: Words) -> Floats:
    """The target's signed parities. A run turns its frame by the target's phase."""
    phase = 0.0 if result.record else result.target.phase
    return np.cos(phase - np.pi / 2 * words.parity(y), dtype=np.float64)


def _parities(rows: Outcomes | Values, groups: Integers, negated: Flags, level: float) -> Shares:
    members = [groups == group for group in range(groups.max() + 1)]
    if isinstance(rows, Values):
        errors = np.where(
            np.isnan(rows.errors), np.sqrt((1 - rows.values**2).clip(0) / rows.shots), rows.errors
        )
        signed = np.where(negated, -rows.values, rows.values)
        mean = np.array([signed[among].mean() for among in members])
        spread = np.array([np.linalg.norm(errors[among]) / among.sum() for among in members])
        half = normal_quantile((1 - level) / 2) * np.nan_to_num(spread)
        return Shares(mean, mean - half, mean + half)
    even = words.parity(rows.bits) == negated
    return Shares(*(2 * np.array([share(rows, even, among, level) for among in members]).T - 1))
