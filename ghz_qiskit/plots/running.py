"""The estimate as its shots come in."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from ghz_qiskit.estimator.certificate import Certificate, Story
from ghz_qiskit.estimator.estimate import Estimate
from ghz_qiskit.estimator.records import Tally, analyze_record, analyze_tally
from ghz_qiskit.plots.style import COLOURS, mark_threshold, styled_axes, title_of
from ghz_qiskit.protocol.protocols import EQUATOR_KINDS, Z_KINDS
from ghz_qiskit.protocol.record import Record
from ghz_qiskit.support import display
from ghz_qiskit.support.errors import InputError, check_kind

_POINTS, _BLOCK_POINTS = 300, 30


def plot_running(result: Estimate, ax: Axes | None = None) -> Axes:
    """Draw the raw estimate against the shots so far, with its interval and the line at 1/2.

    The band is the interval for each number of shots by itself. To stop early, use `Monitor`.
    """
    check_kind(result, Estimate, "plot_running takes an Estimate, such as analyze(record)")
    record = result.record
    if record is None:
        raise InputError("The running estimate needs shots in their order, and counts have none.")
    history = _by_shot if record.plan.shots_per_setting == 1 else _by_block
    story = Story.read(record.info) if isinstance(result, Certificate) else None
    level = story.step.confidence if story else result.confidence
    points = [(n, e) for n, e in history(record, level) if e.fidelity is not None]
    shots = [count for count, _ in points]
    low, high = ([estimate.interval[end] for _, estimate in points] for end in (0, 1))

    ax = styled_axes(ax, "Shots", "Fidelity")
    digits = display.digits_for(result.std_error)
    label = "Estimate" + ("" if result.fidelity is None else f": {result.fidelity:.{digits}f}")
    ax.plot(shots, np.array([e.fidelity for _, e in points]), color=COLOURS[0], label=label)
    band = f"{display.percent(level)} interval: {display.span(result.interval, digits)}"
    ax.fill_between(shots, low, high, color=COLOURS[0], alpha=0.2, linewidth=0, label=band)
    mark_threshold(ax)
    bottom = min(0.45, result.interval[0] - 0.1, (result.fidelity or 0.0) - 0.1)
    top = min(max(0.65, result.interval[1] + 0.15), 1.02)
    ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.set(xlim=(0, result.shots), ylim=(bottom, top), title=title_of(result))
    ax.legend(loc="best", frameon=False)
    return ax


def _stops(count: int, points: int) -> list[int]:
    return [int(stop) for stop in np.unique(np.ceil(np.linspace(0, count, points + 1)[1:]))]


def _by_shot(record: Record, confidence: float) -> list[tuple[int, Estimate]]:
    plan, made = record.plan, record.rows(*Z_KINDS, *EQUATOR_KINDS, rejected=True)
    in_z, on_equator = record.rows(*Z_KINDS)[made], record.rows(*EQUATOR_KINDS)[made]
    errors, stops = record.errors[made], _stops(int(made.sum()), _POINTS)
    flags = (in_z, in_z & errors, on_equator, on_equator & errors)
    tallies = np.array([np.cumsum(row)[np.array(stops) - 1] for row in flags]).T.tolist()
    fields = {"target": plan.target, "confidence": confidence}
    return [
        (stop, analyze_tally(tally, plan.protocol, plan.z_share, None, **fields))
        for stop, tally in zip(stops, map(Tally._make, tallies), strict=True)
        if tally.z_shots + tally.equator_shots
    ]


def _by_block(record: Record, confidence: float) -> list[tuple[int, Estimate]]:
    size, made = record.plan.shots_per_setting, record.rows(*Z_KINDS, *EQUATOR_KINDS, rejected=True)
    history = []
    for stop in _stops(len(made) // size, _BLOCK_POINTS):
        early = made & (np.arange(len(made)) < stop * size)
        if early.any():
            result = analyze_record(replace(record, measured=early), confidence)
            history.append((int(early.sum()), result))
    return history
