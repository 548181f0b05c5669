"""What goes to stderr while work goes on: notices, and one progress bar on a terminal."""

import contextlib
import multiprocessing
import sys
import threading
import time
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.progress import Progress

from ghz_qiskit.support.display import printable

_PATIENCE_S = 0.5
_showing = threading.Lock()


def say(message: str) -> None:
    """Tell the user on stderr, since stdout may be one JSON document."""
    print(printable(message), file=sys.stderr, flush=True)


def is_watched() -> bool:
    """Whether stderr is a terminal."""
    return sys.stderr is not None and sys.stderr.isatty()


@contextlib.contextmanager
def progress_bar(label: str, total: int | None) -> Iterator[Callable[[int], None]]:
    """Yields a function that takes the amount of work just done. A total of None shows at once."""
    if not is_watched() or multiprocessing.parent_process() or not _showing.acquire(blocking=False):
        yield lambda _: None
        return
    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    task, begun = bar.add_task(label, total=total), time.monotonic()

    def advance(amount: int) -> None:
        bar.advance(task, amount)
        if total is None or time.monotonic() - begun > _PATIENCE_S:
            bar.start()

    try:
        advance(0)
        yield advance
    finally:
        bar.live.stop()
        _showing.release()
