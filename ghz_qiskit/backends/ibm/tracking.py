"""Bringing a ledger into line with the service: finding jobs, cancelling them, fetching shots."""

import contextlib
import time
from collections import defaultdict
from typing import Any

from qiskit_ibm_runtime.decoders.executor.decoder import ExecutorResultDecoder
from qiskit_ibm_runtime.exceptions import (
    RuntimeInvalidStateError,
    RuntimeJobMaxTimeoutError,
    RuntimeJobNotFound,
)

from ghz_qiskit.backends.ibm.account import Link
from ghz_qiskit.backends.ibm.failures import scrubbed, talking
from ghz_qiskit.backends.ibm.ledger import LIVE, UNSENT, Job, Ledger, State
from ghz_qiskit.backends.pubs import read_result
from ghz_qiskit.files.archives import CLOSED
from ghz_qiskit.support.errors import BackendError
from ghz_qiskit.support.progress import say

SETTLE_S = 20.0
"""How long after an unanswered request its job may still turn up in the service's list."""
_LONGEST_REQUEST_S = 900
_STATES: dict[str, State] = {
    "RUNNING": "running",
    "DONE": "done",
    "ERROR": "failed",
    "CANCELLED": "cancelled",
}
_PREFERENCE = ("done", "running", "queued", "failed", "cancelled")
_TIMED_OUT = "it timed out at its cap of {:,} s; raise max_execution_time_s in the profile"


def part_tag(index: int) -> str:
    """The second tag of a job, which says what stretch of the plan it measures."""
    return f"ghz-part-{index}"


def look(ledger: Ledger, link: Link) -> None:
    """Update the ledger in memory from the jobs that bear its tag. Changes nothing else."""
    tag, found = ledger.setup.tag, defaultdict[str, dict[str, Any]](dict)
    with talking("looking for the jobs", _again(ledger)):
        for remote in link.service.jobs(limit=None, job_tags=[tag], instance=link.instance):
            for label in remote.tags if tag in (remote.tags or ()) else ():
                found[label][remote.job_id()] = remote
        for index, job in enumerate(ledger.jobs):
            copies = found[part_tag(index)]
            # The list can lag, and tags can be edited; an id is certain.
            for name in {job.id, *job.duplicates} - {None, *copies}:
                with contextlib.suppress(RuntimeJobNotFound):
                    copies[str(name)] = link.service.job(name)
            _choose(job, copies)


def refresh(ledger: Ledger, link: Link) -> None:
    """Look, cancel the duplicates that have not started, and save what was learnt."""
    before = ledger.current().info
    look(ledger, link)
    try:
        for job in ledger.jobs:
            for name in [name for name, state in job.duplicates.items() if state == "queued"]:
                # If this fails, the result says that it is still queued, and we try next time.
                with contextlib.suppress(BackendError):
                    job.duplicates[name] = _cancel(name, ledger, link)
    finally:
        if ledger.current().info != before:
            ledger.save()


def settle(ledger: Ledger, link: Link) -> None:
    """Refresh, and give the job of an unanswered request time to turn up."""
    refresh(ledger, link)
    # With no reason on file its process was killed, at any time while the request was open.
    ends = (
        (job.sent_at or 0) + (0 if job.reason else _LONGEST_REQUEST_S)
        for job in ledger.having("sending")
    )
    latest = max(ends, default=0)
    left = min(latest + SETTLE_S - time.time(), SETTLE_S)  # Clocks can disagree.
    if left > 0:
        say(f"A request got no answer. Watching {left:.0f} s for its job, so as not to double it.")
    deadline = time.monotonic() + left
    while ledger.having("sending") and (left := deadline - time.monotonic()) > 0:
        time.sleep(min(left, SETTLE_S / 5))
        refresh(ledger, link)


def withdraw(ledger: Ledger, link: Link) -> None:
    """Cancel every job that has not ended, and give up those that were never sent."""
    settle(ledger, link)
    try:
        for job in ledger.jobs:
            if job.state in UNSENT:
                job.state = "cancelled"
            elif job.state in LIVE and job.id:
                job.state = _cancel(job.id, ledger, link)
            for name in [name for name, state in job.duplicates.items() if state in LIVE]:
                job.duplicates[name] = _cancel(name, ledger, link)
    finally:
        ledger.save()


def fetch(ledger: Ledger, link: Link) -> None:
    """Save the shots of each job that is done. One that fails does not hold up the others."""
    layout, failure = ledger.record.info["layout"], None
    for job in ledger.having("done"):
        try:
            with talking(f"fetching job {job.id}", _again(ledger)):
                remote = link.service.job(job.id)
                # The Sampler's own decoder fails on a register named, say, "size".
                result = remote.result(decoder=ExecutorResultDecoder)
                ledger.keep(job, read_result(ledger.part(job), result or (), layout))
        except BackendError as error:
            failure = failure or error
            continue
        with contextlib.suppress(BackendError), talking("reading the usage"):
            job.usage_seconds = float(remote.usage()) or None
        ledger.save()
    if failure:
        raise failure


def _choose(job: Job, copies: dict[str, Any]) -> None:
    """The copy that counts is the one furthest along, and then the oldest: never its outcomes."""
    if not copies:
        is_new = 0 <= time.time() - (job.sent_at or 0) < SETTLE_S
        if job.id is not None and job.state not in CLOSED and not is_new:
            job.state = "missing"
        job.duplicates = {n: "missing" if s in LIVE else s for n, s in job.duplicates.items()}
        return
    if job.state in CLOSED and not job.duplicates and set(copies) == {job.id}:
        return
    states = {name: _state(remote) for name, remote in copies.items()}
    if job.state != "collected":

        def rank(name: str) -> tuple[int, float, str]:
            created = copies[name].creation_date
            return _PREFERENCE.index(states[name]), created.timestamp() if created else 0, name

        job.id = min(copies, key=rank)
        job.state = states[job.id]
        job.reason = _reason(copies[job.id], job) if job.state == "failed" else None
    job.duplicates = {name: state for name, state in states.items() if name != job.id}


def _state(remote: Any) -> State:
    """Any status that we do not know has not ended, as far as we know."""
    try:
        status = remote.status()
    except Exception:
        # For a failed job the client goes on to ask for the result, which may not exist.
        if (status := remote._status) != "ERROR":
            raise
    return _STATES.get(status, "queued")


def _reason(remote: Any, job: Job) -> str:
    try:
        remote.result()
    except RuntimeJobMaxTimeoutError:
        return _TIMED_OUT.format(job.max_execution_time)
    except Exception as error:
        return scrubbed(str(error).replace("Unable to retrieve job result. ", ""))
    return "no reason was given"


def _cancel(name: str, ledger: Ledger, link: Link) -> State:
    with talking(f"cancelling job {name}", f"run {ledger.command('cancel')}"):
        with contextlib.suppress(RuntimeInvalidStateError):  # It ended first.
            link.service.job(name).cancel()
        # Ask afresh: the client takes it for cancelled, though its shots may yet arrive.
        return _state(link.service.job(name))


def _again(ledger: Ledger) -> str:
    return f"run {ledger.command('cancel' if ledger.setup.cancelled else 'collect')}"
