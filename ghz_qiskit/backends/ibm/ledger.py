"""A hardware run's file: the plan, the jobs that measure it, and the shots collected so far."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, Self

import numpy as np
from pydantic import BaseModel, Field, ValidationError

from ghz_qiskit.backends.pubs import with_shots
from ghz_qiskit.files.archives import is_closed
from ghz_qiskit.files.runs import load_run, write_run
from ghz_qiskit.protocol.plan import Plan
from ghz_qiskit.protocol.record import Record
from ghz_qiskit.support.display import command
from ghz_qiskit.support.errors import InputError

State = Literal[
    "unsent", "sending", "queued", "running", "done", "collected", "failed", "cancelled", "missing"
]
UNSENT = ("unsent", "sending")
LIVE = ("queued", "running")
LOST = ("failed", "cancelled", "missing")


class Job(BaseModel):
    """A stretch of the plan, and the one job whose shots count for it."""

    rows: tuple[int, int]
    estimated_seconds: float = Field(ge=0, allow_inf_nan=False)
    max_execution_time: int = Field(ge=1)
    state: State = "unsent"
    """From just before the request until the job's id is known, "sending"."""
    id: str | None = None
    sent_at: float | None = None
    reason: str | None = None
    usage_seconds: float | None = None
    duplicates: dict[str, State] = {}

    @property
    def shots(self) -> int:
        """The executions, those for calibration and phase too."""
        return self.rows[1] - self.rows[0]


class Setup(BaseModel):
    """Where and how the jobs run. It names an account and never holds its token."""

    tag: str = Field(pattern=r"^ghz-[0-9a-f]{16}$")
    device: str
    account: str | None = None
    instance: str
    instance_label: str
    session: str | None = None
    rep_delay: float | None = None
    dynamical_decoupling: bool
    cancelled: bool = False
    warnings: list[str] = []
    """Those known before the first job. The record's own add what became of the jobs."""


@dataclass(eq=False)
class Ledger:
    """A run file in memory. Whoever saves one must have read it under `locked`."""

    path: Path
    record: Record
    setup: Setup
    jobs: list[Job]

    @classmethod
    def of(cls, record: Record, path: Path) -> Self:
        """The ledger in a record."""
        if "jobs" not in record.info:
            raise InputError(f"{path} was replaced by a run with no jobs. Restore the file.")
        try:
            setup = Setup.model_validate(record.info.get("ibm"))
            jobs = [Job.model_validate(job) for job in record.info["jobs"]]
        except (ValidationError, TypeError):
            raise _damaged(path) from None
        edges, block = [0, *(job.rows[1] for job in jobs)], record.plan.shots_per_setting
        if edges != [*(job.rows[0] for job in jobs), len(record.plan)] or any(
            job.shots <= 0 or job.shots % block for job in jobs
        ):
            raise _damaged(path)
        return cls(path, record, setup, jobs)

    @classmethod
    def load(cls, path: Path) -> Self:
        """The ledger in a file."""
        return cls.of(load_run(path), path)

    @property
    def closed(self) -> bool:
        """Whether the service has nothing more to give, and nothing left to charge for."""
        return all(is_closed(job.state, job.duplicates.values()) for job in self.jobs)

    def having(self, *states: str) -> list[Job]:
        """The jobs in any of these states."""
        return [job for job in self.jobs if job.state in states]

    def part(self, job: Job) -> Plan:
        """The shots that a job measures."""
        return self.record.plan[slice(*job.rows)]

    def command(self, name: str) -> str:
        """A command for this file, to quote in a message."""
        return command(name, self.path)

    def keep(self, job: Job, shots: Record) -> None:
        """Put a job's outcomes in their rows."""
        self.record, job.state = with_shots(self.record, slice(*job.rows), shots), "collected"

    def current(self) -> Record:
        """The record, with its info and its measured rows as the jobs now stand."""
        done = [job.state == "collected" for job in self.jobs]
        info = {
            **self.record.info,
            "ibm": self.setup.model_dump(mode="json"),
            "jobs": [job.model_dump(mode="json") for job in self.jobs],
            "warnings": [*self.setup.warnings, *self._shortfall(), *self._duplicates()],
        }
        measured = None if all(done) else np.repeat(done, [job.shots for job in self.jobs])
        return replace(self.record, info=info, measured=measured)

    def save(self) -> None:
        """Replace the file, whole or not at all."""
        write_run(self.current(), self.path, force=True)

    def _shortfall(self) -> Iterator[str]:
        total = len(self.record.plan)
        for job in self.having(*LOST):
            yield f"{fate(job)}, so its {job.shots:,} of the run's {total:,} shots are left out."
        if self.having("cancelled") and self.having("collected"):
            yield "The interval holds only if the run was not cancelled for what its shots showed."
        if open_shots := sum(job.shots for job in self.having(*UNSENT, *LIVE, "done")):
            yield f"{open_shots:,} of the run's {total:,} shots are not collected yet."

    def _duplicates(self) -> Iterator[str]:
        outcomes = {"cancelled": "was cancelled", "failed": "failed", "queued": "is still queued"}
        for job in self.jobs:
            for name, state in job.duplicates.items():
                outcome = outcomes.get(state, "ran and used QPU time")
                yield f"Job {name}, a duplicate of {job.id}, {outcome}. Its shots are not counted."


def fate(job: Job) -> str:
    """Why a job gave no shots, as the start of a sentence."""
    if job.id is None:
        return "A job was cancelled before it was sent"
    outcomes = {"cancelled": "was cancelled", "missing": "is unknown to the service"}
    reason = f" ({job.reason})" if job.reason else ""
    return f"Job {job.id} {outcomes.get(job.state, 'failed')}{reason}"


def _damaged(path: Path) -> InputError:
    return InputError(f"{path} has a damaged list of jobs. Copy it again.")
