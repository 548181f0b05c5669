"""Bringing a ledger into line with the service: finding jobs, and cancelling them."""

import contextlib
import time
from collections import defaultdict
from typing import Any

from qiskit_ibm_runtime.exceptions import RuntimeInvalidStateError, RuntimeJobNotFound

from ghz_qiskit.backends.ibm.account import Link
from ghz_qiskit.backends.ibm.failures import explained, talking
from ghz_qiskit.backends.ibm.fetching import read_usage
from ghz_qiskit.backends.ibm.job import LIVE, UNSENT, Job, State
from ghz_qiskit.backends.ibm.ledger import Ledger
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
    """Look, cancel the duplicates that have not started, read charges, and save what is new."""
    before = ledger.current().info
    look(ledger, link)
    try:
        for job in ledger.jobs:
            for name in [name for name, state in job.duplicates.items() if state == "queued"]:
                # If this fails, the result says that it is still queued, and we try next time.
                with contextlib.suppress(BackendError):
                    job.duplicates[name] = _cancel(name, ledger, link)
        read_usage(ledger, link)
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
    """Cancel every job that has not ended, and give up the unsent and the unreadable."""
    settle(ledger, link)
    try:
        for job in ledger.jobs:
            if job.state == "unsent":  # Even if it was refused, it can cost nothing.
                job.state, job.sent_at = "cancelled", None
            elif job.state in UNSENT:
                job.state = "cancelled"
            elif job.state == "done" and job.reason:
                job.state = "empty"
            elif job.state in LIVE and job.id:
                job.state = _cancel(job.id, ledger, link)
            for name in [name for name, state in job.duplicates.items() if state in LIVE]:
                job.duplicates[name] = _cancel(name, ledger, link)
    finally:
        ledger.save()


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

        name = min(copies, key=rank)
        known = "done" if job.state == "empty" else job.state
        if (name, states[name]) != (job.id, known):
            ended_early = states[name] in ("failed", "cancelled")
            job.reason, job.reason_code = _reason(copies[name]) if ended_early else (None, None)
            job.id, job.state = name, states[name]
            job.usage_seconds = job.usage_resource_units = None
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


def _reason(remote: Any) -> tuple[str | None, int | None]:
    """Why a job ended early, and IBM's code for that. The client drops part of the answer."""
    state = remote._api_client.job_get(remote.job_id(), exclude_params=True)["state"]
    code = state.get("reason_code") or state.get("reasonCode")
    reason = state.get("reason") or (remote._error_message or "").partition("\n")[2][-200:]
    text = explained(code, reason, state.get("reason_solution"))
    return text or None, int(code) if str(code).isdigit() else None


def _cancel(name: str, ledger: Ledger, link: Link) -> State:
    with talking(f"cancelling job {name}", f"run {ledger.command('cancel')}"):
        with contextlib.suppress(RuntimeInvalidStateError):  # It ended first.
            link.service.job(name).cancel()
        # Ask afresh: the client takes it for cancelled, though its shots may yet arrive.
        return _state(link.service.job(name))


def _again(ledger: Ledger) -> str:
    return f"run {ledger.command('cancel' if ledger.setup.cancelled else 'collect')}"
