"""A hardware run's file: the plan, the jobs that measure it, and the shots collected so far."""

import math
import shlex
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
from pydantic import BaseModel, Field, ValidationError

from ghz_qiskit.backends.ibm.job import LIVE, LOST, SET_S, UNSENT, Job, fate
from ghz_qiskit.backends.pubs import with_shots
from ghz_qiskit.files.archives import is_closed
from ghz_qiskit.files.runs import load_run, write_run
from ghz_qiskit.protocol.plan import Plan
from ghz_qiskit.protocol.record import Record
from ghz_qiskit.support.display import command
from ghz_qiskit.support.errors import InputError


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
    cap: int | None = None
    """The user's own, for each job."""
    budget: float | None = None
    pilot: bool = False
    """Whether the other jobs wait for the first one's usage."""
    hold: str | None = None
    """Why the unsent jobs need the user's consent again."""
    cancelled: bool = False
    notes: list[str] = []
    """For the table of costs."""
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
        for job in jobs:  # Files of version 1 have neither.
            job.sets = job.shots // block
            job.most_seconds = job.most_seconds or math.ceil(
                job.estimated_seconds + SET_S * job.sets
            )
        return cls(path, record, setup, jobs)

    @classmethod
    def load(cls, path: Path) -> Self:
        """The ledger in a file."""
        return cls.of(load_run(path), path)

    @property
    def closed(self) -> bool:
        """Whether the service has nothing more to give, and nothing left to charge for."""
        return all(is_closed(job.state, job.duplicates.values()) for job in self.jobs)

    @property
    def held(self) -> bool:
        """Whether its unsent jobs wait for the user's consent."""
        return self.setup.hold is not None and not self.setup.cancelled

    @property
    def waiting(self) -> bool:
        """Whether time alone will bring it further: a job is to end, or the pilot to be billed."""
        unjudged = self.setup.pilot and not (self.setup.hold or self.setup.cancelled)
        return bool(self.having(*LIVE)) or (
            unjudged and self.jobs[0].state in ("done", "collected")
        )

    def due(self) -> list[Job]:
        """The jobs that may be sent now."""
        if self.setup.cancelled or self.setup.hold:
            return []
        return [job for job in self.jobs[: 1 if self.setup.pilot else None] if job.state in UNSENT]

    def spent(self) -> float:
        """The known usage, and the cap of every other job that the service has or may have."""
        total = 0.0
        for job in self.jobs:
            cap = job.max_execution_time * (job.sent_at is not None and job.state != "unsent")
            total += cap if job.usage_seconds is None else job.usage_seconds
            total += job.max_execution_time * len(job.duplicates)
        return total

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
        job.collected_at, job.reason = time.time(), None

    def current(self) -> Record:
        """The record, with its info and its measured rows as the jobs now stand."""
        done = [job.state == "collected" for job in self.jobs]
        info = {
            **self.record.info,
            "ibm": self.setup.model_dump(mode="json"),
            "jobs": [job.to_dict() for job in self.jobs],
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
        if self.held:
            yield f"{self.setup.hold} It is not sent until you agree."
        if open_shots := sum(job.shots for job in self.having(*UNSENT, *LIVE, "done")):
            yield f"{open_shots:,} of the run's {total:,} shots are not collected yet."

    def _duplicates(self) -> Iterator[str]:
        outcomes = {"cancelled": "was cancelled", "failed": "failed", "queued": "is still queued"}
        for job in self.jobs:
            for name, state in job.duplicates.items():
                outcome = outcomes.get(state, "ran and used QPU time")
                yield f"Job {name}, a duplicate of {job.id}, {outcome}. Its shots are not counted."


def after_refusal(ledger: Ledger) -> str:
    """What to do about a job that IBM would not take."""
    if all(job.id is None for job in ledger.jobs):
        return "No job was made. Change the run as IBM says, and replace its file with --force."
    return (
        f"That job was not made. To keep the other jobs' shots, run {ledger.command('cancel')} "
        "once they have ended, and then collect them."
    )


def after_hold(ledger: Ledger) -> str:
    """What to do about a run that is held."""
    return (
        f"To agree to the new cost, repeat the call with --out {shlex.quote(str(ledger.path))}. "
        f"Or give up the rest with {ledger.command('cancel')}, and use --shots-per-setting."
    )


def _damaged(path: Path) -> InputError:
    return InputError(f"{path} has a damaged list of jobs. Copy it again.")
