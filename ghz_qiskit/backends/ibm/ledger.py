"""A hardware run's file: the plan, the jobs that measure it, and the shots collected so far."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any, Literal, Self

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
    "unsent", "sending", "queued", "running", "done", "collected",
    "empty", "failed", "cancelled", "missing",
]  # fmt: skip
UNSENT = ("unsent", "sending")
LIVE = ("queued", "running")
RAN = ("done", "collected", "empty")
LOST = ("empty", "failed", "cancelled", "missing")
SET_S = 0.003
"""The most that loading a parameter set can take, by the CLOPS figure of ibm_kingston."""
_RAN_TOO_LONG = 1305
# IBM samples a job's usage from time to time, so one that met its cap can show a little less.
_NEAR_CAP = 0.8


class Chunk(BaseModel):
    """A stretch of a job's execution, as IBM timed it."""

    start: datetime
    stop: datetime
    parts: list[dict[str, int]]


class Job(BaseModel):
    """A stretch of the plan, and the one job whose shots count for it."""

    rows: tuple[int, int]
    sets: int = 0
    estimated_seconds: float = Field(ge=0, allow_inf_nan=False)
    most_seconds: int = 0
    max_execution_time: int = Field(ge=1)
    state: State = "unsent"
    """It is "sending" from the request until the id is known; "empty" with no result."""
    id: str | None = None
    sent_at: float | None = None
    collected_at: float | None = None
    reason: str | None = None
    reason_code: int | None = None
    usage_seconds: float | None = None
    usage_resource_units: float | None = None
    chunk_timing: list[Chunk] = []
    duplicates: dict[str, State] = {}

    @property
    def shots(self) -> int:
        """The executions, those for calibration and phase too."""
        return self.rows[1] - self.rows[0]

    @property
    def usage_pending(self) -> bool:
        """Whether it has ended, and its charge is still to be read."""
        has_ended = self.id is not None and self.state in (*RAN, "failed", "cancelled")
        return has_ended and self.usage_seconds is None and self.usage_resource_units is None

    def per_set(self, used: float) -> float:
        """The seconds that each set took beyond IBM's formula, if the job used this many."""
        return max(used - self.estimated_seconds, 0) / self.sets

    def to_dict(self) -> dict[str, Any]:
        """The fields as JSON values, and the measured cost of a set."""
        used = self.usage_seconds if self.state in RAN else None
        measured = None if used is None else self.per_set(used)
        return self.model_dump(mode="json") | {"seconds_per_set": measured}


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


def fate(job: Job) -> str:
    """Why a job gave no shots, as the start of a sentence."""
    if job.id is None:
        return "A job was cancelled before it was sent"
    outcomes = {
        "cancelled": "was cancelled",
        "missing": "is unknown to the service",
        "empty": "finished but gave no result",
    }
    reasons = [job.reason, _why_too_long(job) if job.reason_code == _RAN_TOO_LONG else None]
    reason = f" ({'; '.join(filter(None, reasons))})" if any(reasons) else ""
    return f"Job {job.id} {outcomes.get(job.state, 'failed')}{reason}"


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
        f"To see the new cost and agree to it, repeat the call with --out {ledger.path}. Or give "
        f"up the rest with {ledger.command('cancel')}; a larger shots_per_setting costs less."
    )


def _why_too_long(job: Job) -> str:
    """IBM has one code for a job's cap and for an instance's limit. The usage tells them apart."""
    used, cap = job.usage_seconds, f"its cap of {job.max_execution_time:,} s"
    if used is not None and used < _NEAR_CAP * job.max_execution_time:
        return f"it used only {used:,.0f} s of {cap}, so check the instance's usage and cost limit"
    return (
        f"it timed out at {cap}{' or at the limit of the instance' * (used is None)}; use "
        f"shots_per_setting to load fewer than {job.sets:,} parameter sets, or raise "
        "max_execution_time_s in the profile"
    )


def _damaged(path: Path) -> InputError:
    return InputError(f"{path} has a damaged list of jobs. Copy it again.")
