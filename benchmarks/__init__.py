"""Each module's `run()` yields rows of (what, measured, goal). Ratios are taken in one run."""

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
    """Drop the cached devices and layouts, so that the next run pays for them."""
    from ghz_qiskit.backends.simulators import model
    from ghz_qiskit.workflows import laying_out

    model._fake.cache_clear()
    laying_out._search.cache_clear()
