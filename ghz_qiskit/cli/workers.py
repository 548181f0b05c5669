"""The flags that spread work over processes or a cluster."""

import contextlib
import multiprocessing
import os
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import dataclass

from cyclopts import Parameter

from ghz_qiskit.support.errors import BackendError, InputError, check_integer, first_line

_MAX_WORKERS = 256
_CONNECT_TIMEOUT_S = 10


@Parameter(name="*", group="Workers")
@dataclass(kw_only=True)
class WorkerFlags:
    """Where the work runs. The results are the same everywhere."""

    workers: int | None = None
    """Use this many local processes."""
    scheduler: str | None = None
    """Use the Dask cluster at this address."""

    @contextlib.contextmanager
    def executor(self) -> Iterator[Executor | None]:
        """The executor that the flags ask for, if any."""
        if self.scheduler is not None and self.workers is not None:
            raise InputError("Give --workers or --scheduler, not both.")
        if self.scheduler is not None:
            yield from _cluster(self.scheduler)
        elif self.workers is None or check_integer("workers", self.workers, 1, _MAX_WORKERS) == 1:
            yield None
        else:
            # Forking a process that has started Aer's or Qiskit's threads can deadlock.
            context = multiprocessing.get_context("spawn")
            with ProcessPoolExecutor(self.workers, context, _end_with_parent) as pool:
                yield pool


def _end_with_parent() -> None:
    """Otherwise the workers of a killed command would wait for tasks for ever."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask. Install ghz-qiskit[dask].") from None
    try:
        client = Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except ValueError as error:
        raise InputError(f"{address!r} is no Dask address, such as tcp://host:8786.") from error
    except OSError as error:
        raise BackendError(f"No Dask scheduler answers: {first_line(error)}.") from error
    with client:
        yield client.get_executor(pure=False)
