"""Seeing a run through to its end."""

import contextlib
import time
from collections.abc import Callable
from pathlib import Path

from ghz_qiskit.backends.ibm import fetching, piloting, tracking
from ghz_qiskit.backends.ibm.account import Link
from ghz_qiskit.backends.ibm.failures import PassingError
from ghz_qiskit.backends.ibm.job import LIVE, UNSENT, fate
from ghz_qiskit.backends.ibm.ledger import Ledger, after_hold
from ghz_qiskit.backends.ibm.sending import send_missing
from ghz_qiskit.support.display import counted
from ghz_qiskit.support.errors import BackendError, InputError, NotFinishedError
from ghz_qiskit.support.progress import progress_bar, say
from ghz_qiskit.support.writing import locked

FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.5, 30.0
_MOST_FAILURES = 10


def collect_jobs(ledger: Ledger, connect: Callable[[], Link], *, wait: bool) -> Ledger:
    """The ledger, taken as far as it will go. Shots are saved as they arrive."""
    if ledger.closed:
        return catch_up(ledger, connect)
    link = connect()
    ledger = _advance(ledger.path, link)
    return _wait(ledger, link) if wait and ledger.waiting else ledger


def catch_up(ledger: Ledger, connect: Callable[[], Link]) -> Ledger:
    """A closed run with any late charge or result. It stands without them, so nothing fails."""
    if any(job.usage_pending or job.state == "empty" for job in ledger.jobs):
        with contextlib.suppress(BackendError, InputError):
            link = connect()
            with locked(ledger.path):
                ledger = Ledger.load(ledger.path)
                if fetching.read_usage(ledger, link):
                    ledger.save()
                fetching.fetch(ledger, link)
    return ledger


def check_finished(ledger: Ledger) -> None:
    """Return only if the run has shots, and no more are to come."""
    collect = ledger.command("collect")
    if ledger.waiting:
        state = "running" if ledger.having("running") else "queued"
        state = state if ledger.having(*LIVE) else "waiting for its first job's usage"
        unfinished = len(ledger.having(*LIVE, *UNSENT))
        raise NotFinishedError(
            f"The run is {state} on {ledger.setup.device}, with {unfinished} of "
            f"{counted(len(ledger.jobs), 'job')} unfinished. Run {collect} later, or add --wait."
        )
    if ledger.held:
        raise InputError(f"{ledger.setup.hold} Nothing more was sent.\n{after_hold(ledger)}")
    if not ledger.having("collected"):
        job, again = ledger.jobs[0], "Submit the run again under another name, or with --force."
        steps = {
            "missing": "Collect with the account that submitted it.",
            "empty": f"{collect} asks for it again. If it never comes, {again.lower()}",
        }
        raise BackendError(f"{fate(job)}, and the run has no shots.\n{steps.get(job.state, again)}")


def _advance(path: Path, link: Link) -> Ledger:
    """The lock is held for one step only, so that another process can look or cancel."""
    with locked(path):
        ledger = Ledger.load(path)
        tracking.settle(ledger, link)
        if ledger.setup.pilot:
            fetching.fetch(ledger, link)
            piloting.judge(ledger)
        if due := ledger.due():
            seconds = sum(job.most_seconds for job in due)
            say(
                f"Submitting {counted(len(due), 'job')} of {len(ledger.jobs)} to "
                f"{ledger.setup.device}: up to {seconds:,} s of the QPU time already confirmed."
            )
        try:
            send_missing(ledger, link)
        except (BackendError, InputError):  # What is paid for is kept, whatever comes of the rest.
            fetching.fetch(ledger, link)
            raise
        fetching.fetch(ledger, link)
    return ledger


def _wait(ledger: Ledger, link: Link) -> Ledger:
    pause, failures = FIRST_PAUSE_S, 0
    with progress_bar(f"Waiting for {ledger.setup.device}", None):
        while ledger.waiting:
            time.sleep(pause)
            pause = min(1.5 * pause, _LONGEST_PAUSE_S)
            try:
                ledger, failures = _advance(ledger.path, link), 0
            except PassingError:  # A wait of hours should outlast a short outage.
                if (failures := failures + 1) >= _MOST_FAILURES:
                    raise
    return ledger
