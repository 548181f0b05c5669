"""An IBM device as a backend, and a run on one."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from ghz_qiskit.backends.config import Profile
from ghz_qiskit.backends.cost import Cost, cost_rows, offer
from ghz_qiskit.backends.ibm import opening, piloting, tracking
from ghz_qiskit.backends.ibm.account import Link, connect, reconnect
from ghz_qiskit.backends.ibm.collecting import catch_up, check_finished, collect_jobs
from ghz_qiskit.backends.ibm.job import LIVE, UNSENT, Job
from ghz_qiskit.backends.ibm.ledger import Ledger, Setup
from ghz_qiskit.backends.ibm.sending import send_missing
from ghz_qiskit.backends.interface import Backend, Experiment, Run
from ghz_qiskit.backends.simulators.model import Model, device_model
from ghz_qiskit.protocol.record import Record
from ghz_qiskit.support.display import command
from ghz_qiskit.support.progress import say
from ghz_qiskit.support.writing import locked


class IbmBackend(Backend):
    """The device of a profile, or the user's `IBMBackend`, `Batch` or `Session`.

    It connects once, so that all its runs share the least busy device.
    """

    needs_file = True

    def __init__(self, name: str, source: Any, warnings: tuple[str, ...] = ()) -> None:
        self.name, self._warnings = name, warnings
        self._profile = source if isinstance(source, Profile) else Profile()
        self._object = None if source is self._profile else source
        self.longest_job = self._profile.max_execution_time_s or self.longest_job
        self._link: Link | None = None
        self._offered: set[object] = set()

    def identity(self) -> dict[str, Any]:
        changed = self._profile.model_dump(exclude={"description", "device"}, exclude_defaults=True)
        return {"backend": self._profile.device or self.name, "profile": changed}

    def fingerprint(self) -> object:
        if self._object is not None:  # Its calibration is expected to change.
            return None
        return self._profile.model_dump(exclude={"description"}, exclude_defaults=True)

    def model(self, num_qubits: int) -> Model:
        link = self._connect(num_qubits)
        opening.check_device(link, self._profile, num_qubits)
        return replace(device_model(link.name, link.backend), warnings=self._warnings)

    def open(self, experiment: Experiment, path: Path | None) -> Run:
        assert path is not None
        link = self._connect(experiment.preparation.qubits)
        return IbmRun(opening.open_ledger(path, experiment, link, self._profile), self._link_to)

    def reopen(self, record: Record, path: Path) -> Run:
        return IbmRun(Ledger.of(record, path), self._link_to, self._offered)

    def _connect(self, num_qubits: int) -> Link:
        self._link = self._link or connect(self._object, self._profile, num_qubits)
        return self._link

    def _link_to(self, setup: Setup) -> Link:
        if self._link and (self._link.name, self._link.instance) == (setup.device, setup.instance):
            return self._link
        return reconnect(setup, backend=self._object)


def reopen(record: Record, path: Path, service: Any, backend: Any) -> Run:
    """The run that a file holds, reached through its own account or through the user's objects."""
    return IbmRun(Ledger.of(record, path), lambda setup: reconnect(setup, service, backend))


class IbmRun(Run):
    """A ledger, and the way to its jobs. A closed one needs no network."""

    def __init__(
        self, ledger: Ledger, link_to: Callable[[Setup], Link], offered: set[object] | None = None
    ) -> None:
        self.ledger, self.plan, self._link_to = ledger, ledger.record.plan, link_to
        # The holds whose cost this call has shown. Another process may have added one since.
        self._offered = set() if offered is None else offered

    @functools.cached_property
    def link(self) -> Link:
        """The connection, made when it is first needed."""
        return self._link_to(self.ledger.setup)

    @property
    def record(self) -> Record:
        return self.ledger.current()

    @property
    def closed(self) -> bool:
        return self.ledger.closed

    @property
    def replaceable(self) -> bool:
        return self.closed or self.ledger.having("unsent") == self.ledger.jobs

    def spent(self) -> float:
        return self.ledger.spent()

    def cost(self) -> Cost:
        setup = self.ledger.setup
        if self.ledger.having("sending"):  # Such a job may have arrived after all.
            tracking.look(self.ledger, self.link)
        due = [] if setup.cancelled else self.ledger.having(*UNSENT)
        notes = [*setup.warnings, *(self._notes(due) if due else ())]
        cost = opening.cost_of(
            due,
            self.plan,
            self.ledger.record.info["layout"],
            device=setup.device,
            instance=setup.instance_label,
            notes=tuple(notes),
        )
        if not self.ledger.held:
            return cost
        self._offered.add((setup.tag, setup.hold))
        expected = (piloting.expected_seconds(job, self.ledger.jobs[0]) for job in due)
        return replace(cost, estimated_seconds=sum(expected))

    def send(self, *, waits: bool) -> None:
        if self.closed:
            return
        setup = self.ledger.setup
        with self._interruptible():
            tracking.settle(self.ledger, self.link)
            piloting.judge(self.ledger)
            if (setup.tag, setup.hold) in self._offered:
                setup.pilot, setup.hold = False, None
                self.ledger.save()
            send_missing(self.ledger, self.link)
        if waits and self.ledger.having(*LIVE):
            again = self.ledger.command("collect")
            say(f"Waiting for the device. If this is cut short, run {again}.")

    def collect(self, *, wait: bool) -> Record:
        with self._interruptible():
            self.ledger = collect_jobs(self.ledger, lambda: self.link, wait=wait)
            if wait and self.ledger.held and offer("The rest is held", cost_rows([self.cost()])):
                with self._reloaded():
                    self.send(waits=True)
                return self.collect(wait=True)
        self._offered.discard((self.ledger.setup.tag, self.ledger.setup.hold))
        check_finished(self.ledger)
        return self.record

    def refresh(self) -> None:
        if self.closed:
            self.ledger = catch_up(self.ledger, lambda: self.link)
        else:
            with self._reloaded() as link:
                tracking.refresh(self.ledger, link)

    def cancel(self) -> None:
        duplicates = (state for job in self.ledger.jobs for state in job.duplicates.values())
        if not self.closed or any(state in LIVE for state in duplicates):
            with self._reloaded() as link:
                self.ledger.setup.cancelled = True  # First, so that no `collect` submits the rest.
                self.ledger.save()
                tracking.withdraw(self.ledger, link)

    def _notes(self, due: list[Job]) -> Iterator[str]:
        yield from filter(None, [self.ledger.setup.hold, *self.ledger.setup.notes])
        if any(job.max_execution_time < job.most_seconds for job in due):
            yield (
                "A job's cap is below the top of its range. If it meets the cap, it is charged "
                "and gives nothing."
            )
        yield from self.link.notes(sum(job.most_seconds for job in due))

    @contextlib.contextmanager
    def _reloaded(self) -> Iterator[Link]:
        link = self.link
        with locked(self.ledger.path):
            self.ledger = Ledger.load(self.ledger.path)
            yield link

    @contextlib.contextmanager
    def _interruptible(self) -> Iterator[None]:
        try:
            yield
        except KeyboardInterrupt:
            path = self.ledger.path
            raise KeyboardInterrupt(
                f"Interrupted. Submitted jobs keep running: collect them with "
                f"{command('collect', path)}, or stop them with {command('cancel', path)}."
            ) from None
