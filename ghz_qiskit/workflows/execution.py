"""The one road from options to bits: draft a run, confirm its cost, send it and collect it."""

import contextlib
import secrets
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ghz_qiskit.backends.cost import confirm
from ghz_qiskit.backends.interface import Backend, Run
from ghz_qiskit.files.runs import check_run_path, save_run
from ghz_qiskit.protocol.plan import Plan
from ghz_qiskit.protocol.record import Record
from ghz_qiskit.protocol.target import Target
from ghz_qiskit.support.paths import PathLike, as_path
from ghz_qiskit.support.progress import say
from ghz_qiskit.support.writing import locked
from ghz_qiskit.workflows.experiment import design
from ghz_qiskit.workflows.options import Options
from ghz_qiskit.workflows.resuming import describe_request, find_run


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Draft:
    """A run that is ready to send. Making one spends nothing and writes nothing."""

    run: Run
    backend: Backend
    path: Path | None
    request: dict[str, Any] | None
    """What another call must ask for to resume this run, if it may."""
    seed: int | None
    force: bool
    is_new: bool


def draft_run(
    target: Target,
    options: Options,
    backend: Backend,
    *,
    out: PathLike | None = None,
    force: bool = False,
    plan: Plan | None = None,
    resumable: bool = False,
    budget: float | None = None,
    waits: bool = True,
    notes: Mapping[str, Any] | None = None,
) -> Draft:
    """Compile, and draw a plan unless one is given; or pick up the same run from `out`.

    A run that is sent as jobs can always be resumed, and any other if it is `resumable`.
    `budget` and `waits` go into a new run's `Experiment`, and `notes` into its `info`.
    """
    backend.check(options.engine, options.shots_per_setting)
    path = None if out is None else as_path(out, "out")
    request = stored = None
    if resumable or backend.sends_jobs:
        request = describe_request(target, options, backend, plan)
    seed = options.seed if plan is None else None
    if path is not None:
        stored = _stored(backend, path, request, seed, force)
    elif backend.needs_file:
        when = time.strftime("%Y%m%d-%H%M%S")
        path = Path(f"ghz{target.num_qubits}-{when}-{secrets.token_hex(2)}.npz")
    if (run := stored) is None:
        made = design(target, options, backend.model(target.num_qubits), plan)
        noted = dict(notes or {}) | ({} if request is None else {"request": request})
        run = backend.open(replace(made, info=made.info | noted, budget=budget, waits=waits), path)
    return Draft(
        run=run,
        backend=backend,
        path=path,
        request=request,
        seed=seed,
        force=force and stored is None,
        is_new=stored is None,
    )


def redraft(record: Record, path: Path, backend: Backend) -> Draft:
    """The run in a file that the caller knows to be its own."""
    run, request = backend.reopen(record, path), record.info.get("request")
    return Draft(
        run=run, backend=backend, path=path, request=request, seed=None, force=False, is_new=False
    )


def confirm_costs(drafts: Sequence[Draft], *, yes: bool) -> None:
    """Ask once for all that these runs would spend."""
    confirm([draft.run.cost() for draft in drafts], yes=yes)


def send(draft: Draft, *, waits: bool = True) -> Run:
    """Write a draft's run file, and start on what it lacks. The cost must have been confirmed."""
    run, path = draft.run, draft.path
    with locked(path) if path and draft.request else contextlib.nullcontext():
        if path is not None:
            # Another process may have begun or advanced the same run since the draft was made.
            if stored := _stored(draft.backend, path, draft.request, draft.seed, draft.force):
                run = stored
            else:
                save_run(run.record, path, force=draft.force)
        run.send(waits=waits)
    return run


def execute(
    target: Target, options: Options, backend: Backend, *, yes: bool = False, **where: Any
) -> Record:
    """A whole run. `where` is as for `draft_run`."""
    draft = draft_run(target, options, backend, **where)
    confirm_costs([draft], yes=yes)
    if draft.path is not None and where.get("out") is None:
        say(f"The run file is {draft.path}.")
    return send(draft).collect(wait=True)


def _stored(
    backend: Backend, path: Path, request: dict[str, Any] | None, seed: int | None, force: bool
) -> Run | None:
    """The run to resume, or None if a new one may be written. `force` repeats a finished one."""
    record = None if request is None else find_run(path, request, seed, force=force)
    if record is not None and not ((run := backend.reopen(record, path)).replaceable and force):
        return run
    check_run_path(path, force=force)
    return None
