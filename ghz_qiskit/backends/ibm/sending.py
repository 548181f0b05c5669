"""Submitting the jobs that a ledger lacks, each at most once."""

import contextlib
import time
from collections import deque
from typing import Any

from qiskit_ibm_runtime.executor_sampler import Sampler

from ghz_qiskit.backends.ibm import tracking
from ghz_qiskit.backends.ibm.account import Link
from ghz_qiskit.backends.ibm.failures import ServiceError, talking
from ghz_qiskit.backends.ibm.job import UNSENT
from ghz_qiskit.backends.ibm.ledger import Ledger, after_refusal
from ghz_qiskit.backends.ibm.opening import first_misfit
from ghz_qiskit.backends.ibm.pricing import fit_budget
from ghz_qiskit.backends.pubs import build_pubs, load_circuits
from ghz_qiskit.support.errors import BackendError
from ghz_qiskit.support.progress import say

PACE_JOBS, PACE_S = 5, 60.0
# Across runs, since the service counts the jobs of a sweep together.
_recent: deque[float] = deque(maxlen=PACE_JOBS)


def send_missing(ledger: Ledger, link: Link) -> None:
    """Submit what has no job. The caller holds the lock, and has searched for the tag."""
    if ledger.setup.cancelled:  # A cancel was cut short.
        tracking.withdraw(ledger, link)
    if not ledger.due():
        return
    circuits, mode = load_circuits(ledger.record, ledger.path), link.mode()
    if found := first_misfit(circuits, link.backend.target):
        raise BackendError(
            f"{link.name} can no longer run {found}. Try again after its next calibration, or "
            f"give up the unsent jobs with {ledger.command('cancel')}."
        )
    for index, job in enumerate(ledger.jobs):
        if job not in ledger.due():  # A look for duplicates can also find a later job.
            continue
        if ledger.setup.budget is not None:
            fit_budget(ledger.having(*UNSENT), ledger.setup.budget - _committed(ledger))
        _submit(ledger, link, index, mode, build_pubs(ledger.part(job), circuits))


def _submit(ledger: Ledger, link: Link, index: int, mode: Any, pubs: list[tuple[Any, ...]]) -> None:
    job = ledger.jobs[index]
    options = {
        "max_execution_time": job.max_execution_time,
        "environment": {"job_tags": [ledger.setup.tag, tracking.part_tag(index)]},
        "execution": {"rep_delay": ledger.setup.rep_delay},
        # The circuit has its own decoupling, and the table of angles its own twirls.
        "dynamical_decoupling": {"enable": False},
        "twirling": {"enable_gates": False, "enable_measure": False},
    }
    _pace(ledger)
    job.state, job.sent_at, job.reason = "sending", time.time(), None
    _recent.append(job.sent_at)
    ledger.save()
    doing = f"submitting job {index + 1} of {len(ledger.jobs)}"
    then = f"run {ledger.command('collect')}, which submits only what is missing"
    once = contextlib.nullcontext() if ledger.setup.budget is None else link.without_retries()
    try:
        with talking(doing, then, after_refusal(ledger)), once:
            job.id = Sampler(mode=mode, options=options).run(pubs).job_id()
    except ServiceError as error:
        job.sent_at, job.reason = time.time(), "the request failed"
        if error.refusal:
            is_about_the_job = error.refusal not in (401, 429)
            job.state = "unsent"
            job.reason = str(error).splitlines()[0] if is_about_the_job else None
        ledger.save()
        # No answer does not mean no job, and the client's retries may have made several.
        with contextlib.suppress(BackendError):
            tracking.refresh(ledger, link)
        if job.id is None:
            raise
    else:
        job.state = "queued"
        ledger.save()
        try:  # A retry that succeeded raises nothing, and leaves a duplicate.
            tracking.refresh(ledger, link)
        except BackendError:
            say(f"Could not check for duplicate jobs. Run {ledger.command('status')} soon.")


def _committed(ledger: Ledger) -> float:
    """The caps of the jobs that the service has, or their charges where those are higher."""
    return sum(
        max(job.max_execution_time, job.usage_seconds or 0) * (1 + len(job.duplicates))
        for job in ledger.jobs
        if job.id is not None
    )


def _pace(ledger: Ledger) -> None:
    times = sorted({*_recent, *(job.sent_at for job in ledger.jobs if job.sent_at)})
    if len(times) >= PACE_JOBS and (wait := times[-PACE_JOBS] + PACE_S - time.time()) > 0:
        say(f"Waiting {min(wait, PACE_S):.0f} s, since IBM takes {PACE_JOBS} jobs a minute.")
        time.sleep(min(wait, PACE_S))
