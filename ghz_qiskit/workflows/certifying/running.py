"""Making the runs that are decided, within the budget, and picking them up again."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ghz_qiskit.backends.cost import confirm_budget
from ghz_qiskit.backends.interface import Backend, Run
from ghz_qiskit.backends.simulators.model import Model
from ghz_qiskit.circuits.circuit_files import dump_circuit
from ghz_qiskit.circuits.compiling import misfit
from ghz_qiskit.circuits.preparation import Preparation
from ghz_qiskit.estimator.certificate import INFO_KEY, Attempt, Certificate, Step, Story
from ghz_qiskit.estimator.estimate import plain, record_of
from ghz_qiskit.estimator.records import analyze_record
from ghz_qiskit.files.certifications import REPORT, circuit_path, replaceable, run_path, runs_in
from ghz_qiskit.files.outputs import check_output, write_output
from ghz_qiskit.files.runs import load_run
from ghz_qiskit.protocol.drawing import choose_seed
from ghz_qiskit.protocol.target import Target
from ghz_qiskit.support.errors import BackendError, InputError
from ghz_qiskit.support.progress import is_watched, say
from ghz_qiskit.workflows.certifying.allowance import Allowance
from ghz_qiskit.workflows.certifying.deciding import Course, Done
from ghz_qiskit.workflows.certifying.sizes import avoiding
from ghz_qiskit.workflows.execution import Draft, draft_run, redraft, send
from ghz_qiskit.workflows.options import CircuitFile, Options, differences
from ghz_qiskit.workflows.preparing import compile_preparation

_MOST_RUNS, _SPARE_S, _PILOT_CAP_SHARE = 99, 10, 0.6


@dataclass(eq=False, kw_only=True)
class Certification:
    """The runs so far, and what is left for more."""

    qubits: int | None
    options: Options
    backend: Backend
    request: dict[str, Any]
    budget: Allowance
    folder: Path | None
    yes: bool
    _runs: list[Run] = field(default_factory=list)
    _attempts: list[Attempt] = field(default_factory=list)
    _done: list[Done] = field(default_factory=list)
    _circuits: dict[int, Preparation] = field(default_factory=dict)
    _outdated: list[Path] = field(default_factory=list)
    """Another certification's files. They stay until the first run is confirmed."""
    _last: Certificate | None = None
    _confirmed: bool = False

    def __post_init__(self) -> None:
        self._seed = choose_seed(self.options.seed)

    def resume(self, *, force: bool) -> None:
        """Take up the folder's runs, and finish any that is open."""
        assert self.folder is not None
        if not (paths := runs_in(self.folder)):
            check_output(self.folder / REPORT, force=force)
        try:
            found = [self._read(path, number) for number, path in enumerate(paths, 1)]
        except InputError:
            if not force:
                raise
            self._outdated = replaceable(self.folder)
            return
        for draft, story in found:
            self._seed = story.seed
            self._carry_out(draft, story, is_new=False)

    def finish(self) -> Certificate:
        """Run until a state is certified, or nothing is left to try."""
        course = None
        while not (self._last and self._last.entangled) and len(self._attempts) < _MOST_RUNS:
            course = course or self._course()
            if (chosen := self._draft_next(course)) is None:
                break
            self._carry_out(*chosen, is_new=True)
        if self._last is None:
            raise InputError(
                "The budget does not cover a pilot and a final run. Raise max_seconds or max_shots."
            )
        return replace(self._last, attempts=tuple(self._attempts))

    def _read(self, path: Path, number: int) -> tuple[Draft, Story]:
        record = load_run(path)
        story = Story.read(record.info)
        if story is None or len(story.earlier) != number - 1:
            fault = f"lacks run {number} of its certification. Put that file back"
        elif changed := self._changed(story, record.info.get("backend")):
            fault = f"holds a certification that differs in {changed}. Repeat its options"
        else:
            return redraft(record, path, self.backend), story
        raise InputError(f"{self.folder} {fault}, choose another folder, or use --force.")

    def _changed(self, story: Story, device: str | None) -> str:
        # A least busy device may be named later, so that a resumed call gets the same.
        named = {"backend": device} if device == self.request["backend"] else {}
        changed = differences(story.request | named, self.request)
        return ", ".join(changed + ["seed"] * (self.options.seed not in (None, story.seed)))

    def _course(self) -> Course:
        self.backend.check(self.options.engine, self.backend.fewest_shots)
        model = self.backend.model(self.qubits or 2)
        if self._last and (before := self._last.backend) != model.name:
            raise InputError(
                f"The runs so far were on {before}, not {model.name}. Name that device."
            )
        self._done = [run for run in self._done if self._recall(run, model)]
        asked = self.request["guards"]
        options = replace(self.options, guards=model.device is not None if asked is None else asked)
        return Course(self.qubits, options, model)

    def _recall(self, run: Done, model: Model) -> bool:
        """Whether a stored run still counts. A pilot does only if its circuit can run unchanged."""
        if (step := run.attempt).role == "final":
            return True
        assert self.folder is not None
        try:
            circuit = CircuitFile(circuit_path(self.folder, step)).circuit
        except InputError:
            return False
        record = record_of(run.result)
        self._circuits[step.layout] = Preparation(
            circuit=circuit,
            data_qubits=tuple(record.info["layout"]["data_qubits"]),
            check_qubits=tuple(record.info["layout"]["check_qubits"]),
            guards=record.guards,
        )
        return model.device is None or not misfit(circuit, model.device)

    def _draft_next(self, course: Course) -> tuple[Draft, Story] | None:
        number = len(self._attempts) + 1
        while step := course.next_step(self._done, number, left := self._left()):
            story = Story(
                request=self.request,
                seed=self._seed,
                confidence=self.options.confidence,
                earlier=tuple(self._attempts),
                step=step,
            )
            options = self._options_for(step, number, course)
            where: dict[str, Any] = {
                "out": self.folder and run_path(self.folder, number, step),
                "force": bool(self._outdated),
                "notes": {INFO_KEY: plain(story)},
            }
            draft = draft_run(Target(step.qubits), options, self.backend, **where)
            if (cost := draft.run.cost()) is None or cost.most_seconds is None:
                return draft, story
            seconds = left.time_of(cost.executions, step.shots_per_setting)
            if (pace := cost.most_seconds / seconds) <= 1:
                # A job counts at its cap until its usage is known, so it does not get all.
                most = left.seconds * (_PILOT_CAP_SHARE if step.role == "pilot" else 1)
                where["budget"] = min(most, 2 * seconds + _SPARE_S)
                return draft_run(Target(step.qubits), options, self.backend, **where), story
            self.budget = replace(self.budget, pace=left.pace * max(pace, 1.05))
        return None

    def _left(self) -> Allowance:
        left = self.budget
        for run in self._runs:
            run.refresh()
            made, jobs = (len(run.plan), run.plan.shots_per_setting), run.record.info.get("jobs")
            left = left.knowing(*made, sum(job.get("usage_seconds") or 0 for job in jobs or ()))
            left = left.after(*made, run.spent() if self.backend.needs_file else None)
        return left

    def _options_for(self, step: Step, number: int, course: Course) -> Options:
        """Every run takes its pilot's circuit, so that no new calibration can move it."""
        if step.role == "pilot":
            options = avoiding(course.options, step.avoid_qubits)
            self._circuits[number] = compile_preparation(Target(step.qubits), options, course.model)
        preparation = self._circuits[step.layout]
        state = np.random.SeedSequence(self._seed, spawn_key=(number,)).generate_state(1, np.uint64)
        return Options(
            circuit=preparation.circuit,
            circuit_name=circuit_path(self.folder, step).name if self.folder else None,
            checks=bool(preparation.check_qubits),
            guards=bool(preparation.guards),
            flips=True,
            shots=step.shots,
            shots_per_setting=step.shots_per_setting,
            fit_phase=step.role == "pilot",
            phase_offset=step.phase_offset,
            engine=self.options.engine,
            confidence=step.confidence,
            seed=int(state[0]) >> 11,
        )

    def _carry_out(self, draft: Draft, story: Story, *, is_new: bool) -> None:
        step, run = story.step, draft.run
        if is_new or not run.closed:
            if not self._confirmed and (cost := run.cost()) and cost.jobs and cost.instance:
                left = self._left()
                confirm_budget(cost, left.seconds, left.shots, left.settings, yes=self.yes)
                self._confirmed = True
            while self._outdated:
                self._outdated.pop(0).unlink(missing_ok=True)
            if is_new and step.role == "pilot" and self.folder:
                with write_output(path := circuit_path(self.folder, step), force=True) as stream:
                    stream.write(dump_circuit(self._circuits[step.layout], path.suffix))
            run = send(draft)
        try:
            record = run.collect(wait=True)
        except BackendError as error:
            if not run.closed:
                raise
            if is_new:
                again = "Repeat the same call to go on with what is left of the budget."
                raise BackendError(f"{str(error).splitlines()[0]}\n{again}") from error
            record = run.record  # It failed in an earlier call, and is now tried again.
        self._runs.append(run)
        has_shots = record.measured is None or record.measured.any()
        result = analyze_record(record, step.confidence) if has_shots else None
        self._attempts.append(attempt := Attempt.of(step, record, result))
        if result is not None:
            self._done.append(Done(attempt, result))
            self._last = Certificate.of(result, story, draft.path)
        if self.backend.sends_jobs or is_watched():
            say(f"Run {len(self._attempts)}, {step.role}: {attempt}")
