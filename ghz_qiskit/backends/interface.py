"""All that a workflow knows of a backend."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ghz_qiskit.backends.cost import Cost
from ghz_qiskit.backends.simulators.model import Model
from ghz_qiskit.circuits.preparation import Preparation
from ghz_qiskit.protocol.plan import Plan
from ghz_qiskit.protocol.record import Record
from ghz_qiskit.support.errors import InputError


@dataclass(frozen=True)
class Experiment:
    """All that is fixed before the first shot. `info` goes into the record."""

    preparation: Preparation
    plan: Plan
    info: dict[str, Any]
    seed: int
    """Decides the bits of a simulator."""
    budget: float | None = None
    """Seconds of QPU time that the caps of all its jobs must fit in, or else it is refused."""
    waits: bool = True
    """Whether the caller stays for the result, so that a small job can go first."""


class Run:
    """A plan on its way to its bits. This base is a run with nothing left to do."""

    def __init__(self, record: Record) -> None:
        self._record, self.plan = record, record.plan

    @property
    def record(self) -> Record:
        """The run as it stands."""
        return self._record

    @property
    def closed(self) -> bool:
        """Whether it has nothing more to give, and nothing left to charge for."""
        return self.record.measured is None

    @property
    def replaceable(self) -> bool:
        """Whether `force` starts it afresh: it has ended, or none of it was ever accepted."""
        return self.closed

    def spent(self) -> float:
        """No fewer seconds than its sent jobs have been charged, or still can be."""
        return 0.0

    def cost(self) -> Cost | None:
        """What `send` would spend, unless that is free."""
        return None

    def quote(self) -> Cost | None:
        """The cost to show. A simulated device gives that of the real one."""
        return self.cost()

    def send(self, *, waits: bool) -> None:
        """Start on what is missing. The caller has confirmed the cost, and written and locked
        any file. `waits` says that it will `collect` at once.
        """

    def collect(self, *, wait: bool) -> Record:
        """The record, once all jobs have ended."""
        return self.record

    def refresh(self) -> None:
        """Learn how far the jobs are."""

    def cancel(self) -> None:
        """Give up the jobs that have not ended."""


class Backend(ABC):
    """A simulator, an IBM device or a Sampler. `resolve_backend` makes one."""

    name: str
    sends_jobs = True
    """Whether a run can break off half done. If not, it may be repeated, in any process."""
    needs_file = False
    """Whether its jobs outlive the process, so that a run must be written down first."""
    usual_shots = most_circuits = math.inf
    """What `certify` may use, where QPU time does not measure the price."""
    longest_job = math.inf
    """The user's own cap, in seconds."""
    fewest_shots = 1
    """Of one setting."""

    @abstractmethod
    def identity(self) -> dict[str, Any]:
        """JSON values that a call must repeat in order to resume a run."""

    def fingerprint(self) -> object:
        """The same for a sweep."""
        return self.identity()

    def check(self, engine: str | None, shots_per_setting: int) -> None:
        """Refuse what it cannot do, before the search for a layout takes its time."""
        if engine is not None:
            raise InputError(
                f"engine chooses a simulator, and {self.name} is none of ours. Leave it out."
            )

    @abstractmethod
    def model(self, num_qubits: int) -> Model:
        """What to compile a state of this size for, and to predict with."""

    @abstractmethod
    def open(self, experiment: Experiment, path: Path | None) -> Run:
        """A new run, which will be kept in `path`. Nothing is spent or written yet."""

    def reopen(self, record: Record, path: Path) -> Run:
        """The run that a file holds."""
        return Run(record)
