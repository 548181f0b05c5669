"""Runs that outlive their process: submit, status, collect and cancel."""

from typing import Any

from ghz_qiskit.backends.cost import confirm
from ghz_qiskit.backends.ibm.status import RunStatus, count_collected
from ghz_qiskit.backends.resolving import reopen_run, resolve_backend
from ghz_qiskit.estimator.estimate import Estimate
from ghz_qiskit.protocol.target import Target
from ghz_qiskit.support.errors import InputError, check_confidence, check_flags
from ghz_qiskit.support.paths import PathLike, as_path
from ghz_qiskit.workflows.analyze import analyze
from ghz_qiskit.workflows.execution import draft_run, send
from ghz_qiskit.workflows.options import Options, option_names, takes_options


@takes_options(option_names())
def submit(
    target: Target | int | str | None = None,
    *,
    out: PathLike | None = None,
    dry_run: bool = False,
    yes: bool = False,
    force: bool = False,
    **given: Any,
) -> RunStatus:
    """Send a run to an IBM device without waiting for it. Any other backend runs it now.

    The same call again resumes the run in `out`, and submits only what is missing.

    Args:
        target: The state to compare with, or its number of qubits, or its string. With
            `circuit`, by default |0..0> + |1..1> of its size.
        {options}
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
    state, options = Options.with_target(target, **given)
    backend = resolve_backend(options.backend, options.config)
    draft = draft_run(state, options, backend, out=out, force=force, resumable=True, waits=False)
    # A simulation's file does not keep what the real device would have cost.
    quoted = (
        draft
        if draft.is_new or backend.sends_jobs
        else draft_run(state, options, backend, waits=False)
    )
    cost = quoted.run.quote()
    if not dry_run:
        assert draft.path is not None
        confirm([cost], yes=yes)
        return RunStatus.of(send(draft, waits=False).record, draft.path, cost)
    done = 0 if draft.is_new else count_collected(draft.run.record)
    return RunStatus(
        run=None if out is None else draft.path,
        backend=cost.device if cost else backend.name,
        state="dry run",
        executions=len(draft.run.plan),
        collected_executions=done,
        cost=cost,
    )


def status(run: PathLike, *, service: Any = None, backend: Any = None) -> RunStatus:
    """How far a submitted run is. It cancels queued duplicates, and never submits.

    `service` or `backend` stands in for the saved account, as for `collect`.
    """
    found = reopen_run(path := as_path(run, "run"), service, backend)
    found.refresh()
    return RunStatus.of(found.record, path)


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
    record = reopen_run(as_path(run, "run"), service, backend).collect(wait=wait)
    return analyze(record, confidence=confidence)


def cancel(run: PathLike, *, service: Any = None, backend: Any = None) -> RunStatus:
    """Cancel a run's unfinished jobs. The shots of finished ones can still be collected.

    `service` or `backend` stands in for the saved account, as for `collect`.
    """
    found = reopen_run(path := as_path(run, "run"), service, backend)
    found.cancel()
    return RunStatus.of(found.record, path)
