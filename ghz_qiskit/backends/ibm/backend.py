"""An IBM device as a backend, and a run on one."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from ghz_qiskit.backends.config import Profile
from ghz_qiskit.backends.cost import Cost
from ghz_qiskit.backends.ibm import opening, tracking
from ghz_qiskit.backends.ibm.account import Link, connect, reconnect
from ghz_qiskit.backends.ibm.collecting import collect_jobs
from ghz_qiskit.backends.ibm.ledger import LIVE, UNSENT, Ledger, Setup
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
        self._link: Link | None = None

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
        return IbmRun(Ledger.of(record, path), self._link_to)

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

    def __init__(self, ledger: Ledger, link_to: Callable[[Setup], Link]) -> None:
        self.ledger, self.plan, self._link_to = ledger, ledger.record.plan, link_to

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

    def cost(self) -> Cost:
        setup = self.ledger.setup
        if self.ledger.having("sending"):  # Such a job may have arrived after all.
            tracking.look(self.ledger, self.link)
        due = [] if setup.cancelled else self.ledger.having(*UNSENT)
        notes = self.link.notes(sum(job.estimated_seconds for job in due)) if due else []
        return opening.cost_of(
            due,
            self.plan,
            self.ledger.record.info["layout"],
            device=setup.device,
            instance=setup.instance_label,
            notes=(*setup.warnings, *notes),
        )

    def send(self, *, waits: bool) -> None:
        if self.closed:
            return
        with self._interruptible():
            tracking.settle(self.ledger, self.link)
            send_missing(self.ledger, self.link)
        if waits and self.ledger.having(*LIVE):
            again = self.ledger.command("collect")
            say(f"Waiting for the device. If this is cut short, run {again}.")

    def collect(self, *, wait: bool) -> Record:
        with self._interruptible():
            self.ledger = collect_jobs(self.ledger, lambda: self.link, wait=wait)
        return self.record

    def refresh(self) -> None:
        if not self.closed:
            with self._reloaded() as link:
                tracking.refresh(self.ledger, link)

    def cancel(self) -> None:
        duplicates = (state for job in self.ledger.jobs for state in job.duplicates.values())
        if not self.closed or any(state in LIVE for state in duplicates):
            with self._reloaded() as link:
                self.ledger.setup.cancelled = True  # First, so that no `collect` submits the rest.
                self.ledger.save()
                tracking.withdraw(self.ledger, link)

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
