"""ghz-qiskit monitor"""

import contextlib
import functools
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from ghz_qiskit.cli.common import Json, StateFlags, show
from ghz_qiskit.network.monitor import Monitor
from ghz_qiskit.protocol.target import Target, check_measured
from ghz_qiskit.readers.tables.stream import Shot, read_shots
from ghz_qiskit.support import display
from ghz_qiskit.support.errors import DEFAULT_CONFIDENCE, InputError


def monitor(
    file: Annotated[Path | None, Parameter(allow_leading_hyphen=True)] = None,
    /,
    *,
    state: StateFlags = StateFlags(),
    threshold: float = 0.5,
    confidence: float = DEFAULT_CONFIDENCE,
    stop: bool = False,
    as_json: Json = False,
) -> None:
    """Follow the fidelity as shots arrive. The limits hold whenever you stop, with Ctrl-C too.

    Args:
        file: Rows of setting,bits, or a plan with its bits filled in. By default standard input.
        threshold: The fidelity to certify.
        confidence: The level of the interval and of the lower bound.
        stop: Stop reading at the first certificate.
    """
    start = functools.partial(Monitor, threshold=threshold, confidence=confidence)
    # Wrong flags are refused now, not when the first shot comes.
    watch, certified = start(state.build(2)), False
    width = None if state.named is None else watch.qubits
    file = None if file == Path("-") else file
    with _status_line(lambda: watch, typed=file is None and sys.stdin.isatty()):
        try:
            for shot in read_shots(file, width):
                if not watch.shots + watch.lost:
                    watch = start(_target(state, shot))
                watch.update(shot.setting, shot.bits)
                if watch.refusal:
                    raise InputError(
                        f"{shot.place}: refusing to certify, because {watch.refusal}.\n"
                        "Draw the settings with `ghz-qiskit plan`, and keep their order."
                    )
                if watch.certified != certified:
                    certified = not certified
                    if not as_json:
                        change = "Certified" if certified else "No longer certified"
                        print(f"{change} after {_brief(watch)}", flush=True)
                if stop and certified:
                    break
        except KeyboardInterrupt:
            if not watch.shots:
                raise
    show(watch, as_json)


def _target(state: StateFlags, first: Shot) -> Target:
    """The target that the flags give, or that an exported run knows."""
    if first.target is None:
        return state.build(len(first.setting))
    try:
        check_measured(first.target, state.named, state.sign, state.phase)
    except InputError as error:
        raise InputError(f"{first.place}: {error}") from error
    return first.target


def _brief(watch: Monitor) -> str:
    bound = display.round_down(watch.lower_bound, 4)
    return f"{display.counted(watch.shots, 'shot')}: the mean fidelity is at least {bound}"


@contextlib.contextmanager
def _status_line(latest: Callable[[], Monitor], *, typed: bool) -> Iterator[None]:
    """The present bound on a terminal, unless the rows are being typed into it."""
    if typed or not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.live import Live

    with Live(
        console=Console(stderr=True, highlight=False),
        get_renderable=lambda: _brief(latest()),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
    ):
        yield
