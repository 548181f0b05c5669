"""Each module's `run()` yields rows of (what, measured, goal). Ratios are taken in one run."""

import atexit
import os
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator

Rows = Iterator[tuple[str, str, str]]


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The shortest wall-clock time of a few tries."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def forget() -> None:
    """Start with no devices and an empty cache of layouts, so that the next run pays for them."""
    from ghz_qiskit.backends.simulators import model
    from ghz_qiskit.workflows import laying_out

    folder = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, folder)
    os.environ["XDG_CACHE_HOME"] = folder
    model._fake.cache_clear()
    laying_out._search.cache_clear()
