"""Runs that outlive their process: submit, status, collect and cancel."""

from dataclasses import replace
from typing import Any

from ghz_qiskit.backends.ibm import tracking
from ghz_qiskit.backends.ibm.account import reconnect
from ghz_qiskit.backends.ibm.collecting import collect_record
from ghz_qiskit.backends.ibm.cost import confirm
from ghz_qiskit.backends.ibm.ledger import LIVE, Ledger, locked
from ghz_qiskit.backends.ibm.report import RunStatus
from ghz_qiskit.estimator.estimate import Estimate
from ghz_qiskit.files.runs import load_run
from ghz_qiskit.protocol.target import Target
from ghz_qiskit.support.display import command
from ghz_qiskit.support.errors import InputError, check_confidence, check_flags
from ghz_qiskit.support.paths import PathLike, as_path
from ghz_qiskit.support.progress import say
from ghz_qiskit.workflows.analyze import analyze
from ghz_qiskit.workflows.drafting import draft_run, interruptible, link_for, send
from ghz_qiskit.workflows.options import Options


def submit(
    target: Target | int | str | None = None,
    *,
    out: PathLike | None = None,
    dry_run: bool = False,
    yes: bool = False,
    force: bool = False,
    **options: Any,
) -> RunStatus:
    """Send a run to an IBM device without waiting for it. A simulator runs it at once.

    Takes the options of `estimate_fidelity`. The same call again resumes the run in `out`, and
    submits only what is missing.

    Args:
        target: The state to compare with, or its number of qubits, or its string. With
            `circuit`, by default |0..0> + |1..1> of its size.
        out: The run file, which `status`, `collect` and `cancel` then take. A dry run needs none.
        dry_run: Only work out the cost; submit and write nothing.
        yes: Spend QPU time without asking.
        force: Whether `out` may be overwritten. One with open jobs never is.

    >>> submit(3, backend="ideal", dry_run=True).state
    'dry run'
    """
    check_flags(dry_run=dry_run, yes=yes, force=force)
    if out is None and not dry_run:
        raise InputError("Name the run file, such as --out run.npz (in Python, out='run.npz').")
    state, checked = Options.with_target(target, **options)
    draft = draft_run(state, checked, out=out, force=force, dry_run=dry_run)
    if not dry_run:
        confirm([draft.cost], yes=yes)
        return send(draft)
    run = None if out is None else draft.path
    if draft.record is not None:
        found = RunStatus.of(draft.record, draft.path, draft.cost)
        return replace(found, run=run, state="dry run", tag=None, jobs=(), warnings=())
    return RunStatus(
        run=run,
        backend=draft.request["backend"],
        state="dry run",
        executions=draft.executions,
        collected_executions=0,
        cost=draft.cost,
    )


def status(run: PathLike, *, service: Any = None, backend: Any = None) -> RunStatus:
    """How far a submitted run is. It cancels queued duplicates, and never submits.

    `service` or `backend` stands in for the saved account, as for `collect`.
    """
    record = load_run(path := as_path(run, "run"))
    if (ledger := Ledger.of(record, path)) and not ledger.closed:
        link = reconnect(ledger.setup, service, backend)
        with locked(path):
            tracking.refresh(ledger := Ledger.load(path), link)
        record = ledger.current()
    return RunStatus.of(record, path)


def collect(
    run: PathLike,
    *,
    wait: bool = False,
    confidence: float | None = None,
    service: Any = None,
    backend: Any = None,
) -> Estimate:
    """Fetch a run's shots into its file, and estimate the fidelity.

    Jobs that an interrupted `submit` left unsent are submitted. A finished file needs no network.

    Args:
        run: The file that `submit` wrote.
        wait: Wait for unfinished jobs, instead of raising `NotFinishedError`.
        confidence: The level of the interval and of the lower bound. By default the run's own.
        service: A `QiskitRuntimeService` to use in place of the saved account.
        backend: The same, as an `IBMBackend`, or as a `Batch` or `Session` for any unsent jobs.
    """
    check_flags(wait=wait)
    if confidence is not None:
        check_confidence(confidence)
    path = as_path(run, "run")
    with interruptible(path):
        record = collect_record(path, lambda setup: reconnect(setup, service, backend), wait=wait)
    return analyze(record, confidence=confidence)


def cancel(run: PathLike, *, service: Any = None, backend: Any = None) -> RunStatus:
    """Cancel a run's unfinished jobs. The shots of finished ones can still be collected.

    `service` or `backend` stands in for the saved account, as for `collect`.
    """
    record = load_run(path := as_path(run, "run"))
    ledger = Ledger.of(record, path)
    if ledger and (not ledger.closed or _live_duplicates(ledger)):
        link = reconnect(ledger.setup, service, backend)
        with locked(path):
            ledger = Ledger.load(path)
            ledger.setup.cancelled = True  # First, so that no later `collect` submits the rest.
            ledger.save()
            tracking.withdraw(ledger, link)
        record = ledger.current()
    return RunStatus.of(record, path)


def run_on_hardware(
    target: Target, options: Options, *, out: PathLike | None, force: bool, yes: bool
) -> Estimate:
    """Submit, wait and collect. There is always a run file, since the process may die."""
    draft = draft_run(target, options, out=out, force=force)
    confirm([draft.cost], yes=yes)
    if out is None:
        say(f"The run file is {draft.path}.")
    if not send(draft).finished:
        say(f"Waiting for the device. If this is cut short, run {command('collect', draft.path)}.")
    with interruptible(draft.path):
        record = collect_record(draft.path, lambda setup: link_for(draft, setup), wait=True)
    return analyze(record)


def _live_duplicates(ledger: Ledger) -> bool:
    return any(state in LIVE for job in ledger.jobs for state in job.duplicates.values())
