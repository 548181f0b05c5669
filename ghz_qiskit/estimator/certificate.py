"""The result of `certify`: its last run, with every run that came before.

Each run keeps in its `info` what was decided for it and how the earlier ones ended. So the last run
file alone tells the whole story, and a folder of them is all that resuming needs.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any, Literal, Self

from ghz_qiskit.estimator.estimate import Estimate, plain, record_of
from ghz_qiskit.estimator.provenance import job_ids
from ghz_qiskit.protocol.record import Record
from ghz_qiskit.support import display
from ghz_qiskit.support.errors import InputError

INFO_KEY = "certification"


@dataclass(frozen=True, kw_only=True)
class Step:
    """All that is fixed for one run before its first shot."""

    role: Literal["pilot", "final"]
    qubits: int
    layout: int
    """The number of the pilot whose circuit and qubits it uses, counted from 1."""
    shots: int
    shots_per_setting: int
    confidence: float
    """For a final run, what is left by its share of the chance of being wrong."""
    phase_offset: float = 0.0
    avoid_qubits: tuple[int, ...] = ()
    """Those that earlier pilots found far worse than their calibration."""


@dataclass(frozen=True, kw_only=True)
class Attempt(Step):
    """A run with its outcome. A pilot's fidelity is that at the fitted phase."""

    fidelity: float | None = None
    std_error: float | None = None
    lower_bound: float = 0.0
    """0 for a run that lacks some of its shots."""
    acceptance: float | None = None
    phase: float | None = None
    phase_error: float | None = None
    job_ids: tuple[str, ...] = ()

    @classmethod
    def of(cls, step: Step, record: Record, result: Estimate | None) -> Self:
        """What became of a step. One whose jobs all failed has no result."""
        ids = job_ids(record.info.get("jobs", ()))
        if result is None:
            return cls(**vars(step), job_ids=ids)
        figure = result.at_phase or result
        return cls(
            **vars(step),
            fidelity=figure.fidelity,
            std_error=figure.std_error,
            lower_bound=figure.lower_bound if record.measured is None else 0.0,
            acceptance=result.acceptance,
            phase=result.phase,
            phase_error=result.phase_error,
            job_ids=ids,
        )

    @property
    def certified(self) -> bool:
        """Only a final run can certify."""
        return self.role == "final" and self.lower_bound > 0.5

    def __str__(self) -> str:
        text = f"{self.qubits} qubits, {display.counted(self.shots, 'shot')}: "
        if self.fidelity is None or self.std_error is None:
            return f"{text}too few counted for a fidelity"
        text += display.plus_minus(self.fidelity, self.std_error)
        if self.acceptance is not None:
            text += f", {self.acceptance:.1%} kept"
        if self.role == "final":
            bound = display.round_down(self.lower_bound, display.digits_for(self.std_error))
            text += f", above {bound} at {display.percent(self.confidence)}"
        return text


@dataclass(frozen=True, kw_only=True)
class Story:
    """What a run of `certify` keeps in its `info`."""

    request: dict[str, Any]
    """What a call must repeat in order to resume."""
    seed: int
    confidence: float
    earlier: tuple[Attempt, ...]
    step: Step

    @classmethod
    def read(cls, info: Mapping[str, Any]) -> Self | None:
        """The story in a record's `info`, if `certify` made it."""
        if INFO_KEY not in info:
            return None
        import pydantic

        try:
            return pydantic.TypeAdapter(cls).validate_python(info[INFO_KEY])
        except pydantic.ValidationError as error:
            raise InputError("The run's list of attempts is damaged. Copy it again.") from error


@dataclass(frozen=True, kw_only=True, repr=False)
class Certificate(Estimate):
    """The last run's estimate. Its limits hold at `confidence` over all the attempts together."""

    attempts: tuple[Attempt, ...]
    run: Path | None = None
    """The last run file."""
    report: Path | None = None

    @classmethod
    def of(cls, result: Estimate, story: Story, run: Path | None = None) -> Self:
        """From the estimate of a run at its own level of confidence."""
        values = {field.name: getattr(result, field.name) for field in fields(Estimate)}
        values |= {"confidence": story.confidence, "seed": story.seed}
        if story.step.role == "pilot":
            values["_no_verdict"] = "this run is a pilot, and a claim needs fresh shots"
        elif record_of(result).measured is not None:
            values["_no_verdict"] = "this run lacks some of the shots that were fixed beforehand"
        elif story.step.confidence != story.confidence:
            values["method"] += (
                f" The limits are taken at {display.percent(story.step.confidence)}, so that "
                f"{display.percent(story.confidence)} holds over all the final runs allowed."
            )
        last = Attempt.of(story.step, record_of(result), result)
        return cls(**values, attempts=(*story.earlier, last), run=run)

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values."""
        attempts = [asdict(each) | {"certified": each.certified} for each in self.attempts]
        paths = {
            name: getattr(self, name) and str(getattr(self, name)) for name in ("run", "report")
        }
        return super().to_dict() | paths | {"attempts": plain(tuple(attempts))}

    def _title(self) -> str:
        if self.entangled:
            return f"Certified: a {super()._title()}"
        return f"Nothing was certified. The last run: a {super()._title()}"

    def _rows(self) -> list[tuple[str, str]]:
        rows = [row for row in super()._rows() if row[0] != "Next run"]
        for number, attempt in enumerate(self.attempts, 1):
            rows.append((f"Run {number}, {attempt.role}", str(attempt)))
        if avoided := self.attempts[-1].avoid_qubits:
            rows.append(("Left out", f"{display.abridged(avoided)}: far worse than calibrated"))
        paths = {"Run file": self.run, "Report": self.report}
        return rows + [(name, str(path)) for name, path in paths.items() if path]
