"""How far a run is, for people and as JSON."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from ghz_qiskit.backends.cost import Cost, cost_rows
from ghz_qiskit.backends.ibm.job import LIVE, LOST, UNSENT
from ghz_qiskit.backends.ibm.ledger import Ledger, after_hold, after_refusal
from ghz_qiskit.backends.ibm.piloting import UNTRIED
from ghz_qiskit.estimator.provenance import job_ids
from ghz_qiskit.protocol.record import Record
from ghz_qiskit.support import display

_NEXT = {
    "dry run": "Nothing was submitted or written.",
    "unsent": "{collect} submits the jobs that are missing.",
    "queued": "{collect} gives the result once the jobs end; --wait waits for that.",
    "running": "{collect} gives the result once the jobs end; --wait waits for that.",
    "done": "{collect} fetches the shots.",
    "collected": "{collect} shows the result.",
    "failed": "No shot came back. Submit the run again under another name, or with --force.",
    "cancelled": "No shot came back. Submit the run again under another name, or with --force.",
}
_REPEAT = "Repeat the call that made this file."


@dataclass(frozen=True, repr=False, kw_only=True)
class RunStatus:
    """What `submit`, `status` and `cancel` return."""

    run: Path | None
    """The run file; None for a dry run that named none."""
    backend: str | None
    state: str
    """One of dry run, unsent, queued, running, done, collected, failed and cancelled."""
    executions: int
    """Every shot of the plan, those for calibration and phase too."""
    collected_executions: int
    tag: str | None = None
    jobs: tuple[Mapping[str, Any], ...] = ()
    """Each job's `id`, `state`, `usage_seconds`, `seconds_per_set` and more, as in the run file."""
    cost: Cost | None = None
    """From `submit` on a device: what that call had to submit."""
    warnings: tuple[str, ...] = ()
    _next: str | None = None

    @classmethod
    def of(cls, record: Record, path: Path, cost: Cost | None = None) -> Self:
        """The status that a run file records."""
        ledger = Ledger.of(record, path) if "jobs" in record.info else None
        untried = [UNTRIED] if cost and cost.instance and UNTRIED in cost.notes else []
        is_whole = record.measured is None
        return cls(
            run=path,
            backend=record.info.get("backend"),
            state=_overall(ledger) if ledger else "collected" if is_whole else "unsent",
            executions=len(record.plan),
            collected_executions=count_collected(record),
            tag=None if ledger is None else ledger.setup.tag,
            jobs=tuple(record.info.get("jobs", ())),
            cost=cost,
            warnings=(*record.info.get("warnings", ()), *untried),
            _next=_unusual_step(ledger) if ledger else None if is_whole else _REPEAT,
        )

    @property
    def finished(self) -> bool:
        """Whether every job has ended, so that `collect` need not wait."""
        return self.state in ("done", "collected", "failed", "cancelled")

    @property
    def job_ids(self) -> tuple[str, ...]:
        """The jobs whose shots count, in the plan's order."""
        return job_ids(self.jobs)

    def to_dict(self) -> dict[str, Any]:
        """Everything, as JSON values."""
        return {name: value for name, value in vars(self).items() if name != "_next"} | {
            "run": self.run and str(self.run),
            "finished": self.finished,
            "jobs": [dict(job) for job in self.jobs],
            "cost": self.cost and self.cost.to_dict(),
            "warnings": list(self.warnings),
        }

    def _fields(self) -> tuple[str, display.Rows]:
        rows = [("Backend", self.backend or "unknown")]
        # A cost that was paid has been shown already, for confirmation.
        if self.cost and (self.state == "dry run" or self.cost.instance is None):
            rows = [(name, value) for name, value in cost_rows([self.cost])]
        elif self.state == "dry run":
            rows.append(("Executions", f"{self.executions:,}"))
        if self.state != "dry run":
            share = (
                f"{self.collected_executions:,} of {display.counted(self.executions, 'execution')}"
            )
            rows.append(("Collected", share))
        rows += [("Tag", self.tag)] if self.tag else []
        rows += [(f"Job {number}", _describe(job)) for number, job in enumerate(self.jobs, 1)]
        rows += [("Warning", text) for text in self.warnings if "not collected yet" not in text]
        usual = _NEXT[self.state].format(collect=display.command("collect", self.run))
        rows.append(("Next", self._next or usual))
        return f"{self.run or 'No file'}: {self.state}", rows

    def __repr__(self) -> str:
        return display.fields_as_text(*self._fields())

    def _repr_html_(self) -> str:
        return display.fields_as_html(*self._fields())


def count_collected(record: Record) -> int:
    """The shots that have an outcome."""
    return len(record.plan) if record.measured is None else int(record.measured.sum())


def _describe(job: Mapping[str, Any]) -> str:
    text = f"{job.get('id') or 'no id'}: {job.get('state')}"
    if job.get("state") == "unsent" and job.get("reason"):
        return f"{text}. {job['reason']}"
    if (seconds := job.get("usage_seconds")) is not None:
        text += f", used {seconds:,.0f} s"
    elif (units := job.get("usage_resource_units")) is not None:
        text += f", used {units:.3g} resource units"
    if (each := job.get("seconds_per_set")) is not None:
        cost, step = 1e3 * each, 1e3 / job["sets"]  # IBM charges whole seconds.
        measured = f"{cost:.2f} +- {step:.2f}" if cost > step else f"under {step:.2f}"
        text += f", which is {measured} ms a parameter set"
    return text


def _unusual_step(ledger: Ledger) -> str | None:
    if ledger.held:
        return after_hold(ledger)
    if any(job.reason for job in ledger.having("unsent")):
        return after_refusal(ledger)
    if ledger.having("empty"):
        return f"{ledger.command('collect')} asks for the missing result again, and uses the rest."
    if ledger.setup.pilot and ledger.waiting:
        return f"{ledger.command('collect')} sends the rest once the first job's usage allows it."
    return None


def _overall(ledger: Ledger) -> str:
    if ledger.having(*UNSENT) and not (ledger.setup.pilot and ledger.having(*LIVE)):
        return "unsent"
    for state in ("running", "queued", "done", "collected"):
        if ledger.having(state):
            return state
    return "cancelled" if ledger.having(*LOST) == ledger.having("cancelled") else "failed"
