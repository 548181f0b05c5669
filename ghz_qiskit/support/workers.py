"""Running independent tasks here, or on any `concurrent.futures.Executor`."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, as_completed
from typing import Any, TypeVar

from ghz_qiskit.support.errors import check_kind
from ghz_qiskit.support.progress import progress_bar

_Result = TypeVar("_Result")


def check_executor(executor: object) -> None:
    """Refuse what `run_tasks` could not use, such as a number of workers."""
    wanted = "executor must be a concurrent.futures.Executor, such as a ProcessPoolExecutor"
    check_kind(executor, Executor | None, wanted)


def run_tasks(
    function: Callable[..., _Result],
    tasks: Sequence[tuple[Any, ...]],
    executor: Executor | None,
    label: str,
) -> Iterator[tuple[int, _Result]]:
    """Yield each task's index and `function(*task)` as it finishes.

    If tasks on an executor fail, the others still finish and are yielded before the first error
    is raised, so that the caller can keep them.
    """
    with progress_bar(label, len(tasks)) as advance:
        if executor is None:
            for index, task in enumerate(tasks):
                yield index, function(*task)
                advance(1)
            return
        futures = {executor.submit(function, *task): index for index, task in enumerate(tasks)}
        try:
            for future in as_completed(futures):
                if future.exception() is None:
                    yield futures[future], future.result()
                advance(1)
            for future in futures:
                future.result()
        finally:
            for future in futures:
                future.cancel()
