"""One job as the run file records it: its stretch of the plan, its price, and its fate."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, Field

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


def _why_too_long(job: Job) -> str:
    """IBM has one code for a job's cap and for an instance's limit. The usage tells them apart."""
    used, cap = job.usage_seconds, f"its cap of {job.max_execution_time:,} s"
    if used is not None and used < _NEAR_CAP * job.max_execution_time:
        return f"it used only {used:,.0f} s of {cap}, so check the instance's usage and cost limit"
    return (
        f"it timed out at {cap}{' or at the limit of the instance' * (used is None)}; use "
        f"--shots-per-setting to load fewer than {job.sets:,} parameter sets, or raise "
        "max_execution_time_s in the profile"
    )
