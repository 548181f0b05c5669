"""Seeing a run through to its end."""

import math
import time
from collections.abc import Callable
from pathlib import Path

from ghz_qiskit.backends.ibm import tracking
from ghz_qiskit.backends.ibm.account import Link
from ghz_qiskit.backends.ibm.failures import PassingError
from ghz_qiskit.backends.ibm.ledger import LIVE, UNSENT, Ledger, fate
from ghz_qiskit.backends.ibm.sending import send_missing
from ghz_qiskit.support.display import counted
from ghz_qiskit.support.errors import BackendError, NotFinishedError
from ghz_qiskit.support.progress import progress_bar, say
from ghz_qiskit.support.writing import locked

FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.5, 30.0
_MOST_FAILURES = 10


def collect_jobs(ledger: Ledger, connect: Callable[[], Link], *, wait: bool) -> Ledger:
    """The ledger once all its jobs have ended. Shots are saved as they arrive."""
    if not ledger.closed:
        link = connect()
        ledger = _advance(ledger.path, link)
        if wait and ledger.having(*LIVE):
            ledger = _wait(ledger, link)
    if live := ledger.having(*LIVE):
        state = "running" if ledger.having("running") else "queued"
        raise NotFinishedError(
            f"The run is {state} on {ledger.setup.device}, with {len(live)} of "
            f"{counted(len(ledger.jobs), 'job')} unfinished. Run {ledger.command('collect')} "
            "later, or add --wait."
        )
    if not ledger.having("collected"):
        job = ledger.jobs[0]
        step = "Submit the run again under another name, or with --force."
        if job.state == "missing":
            step = "Collect with the account that submitted it."
        raise BackendError(f"{fate(job)}, and the run has no shots.\n{step}")
    return ledger


def _advance(path: Path, link: Link) -> Ledger:
    """The lock is held for one step only, so that another process can look or cancel."""
    with locked(path):
        ledger = Ledger.load(path)
        tracking.settle(ledger, link)
        if (due := ledger.having(*UNSENT)) and not ledger.setup.cancelled:
            seconds = math.ceil(sum(job.estimated_seconds for job in due))
            say(
                f"Submitting {counted(len(due), 'job')} of {len(ledger.jobs)} that never reached "
                f"{ledger.setup.device}: about {seconds:,} s of the QPU time already confirmed."
            )
        try:
            send_missing(ledger, link)
        except BackendError:  # What is paid for is kept, whatever becomes of the rest.
            tracking.fetch(ledger, link)
            raise
        tracking.fetch(ledger, link)
    return ledger


def _wait(ledger: Ledger, link: Link) -> Ledger:
    pause, failures = FIRST_PAUSE_S, 0
    with progress_bar(f"Waiting for {ledger.setup.device}", None):
        while ledger.having(*LIVE):
            time.sleep(pause)
            pause = min(1.5 * pause, _LONGEST_PAUSE_S)
            try:
                ledger, failures = _advance(ledger.path, link), 0
            except PassingError:  # A wait of hours should outlast a short outage.
                if (failures := failures + 1) >= _MOST_FAILURES:
                    raise
    return ledger
