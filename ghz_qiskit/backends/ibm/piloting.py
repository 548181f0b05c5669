"""A large run's small first job, whose usage decides whether the rest may follow.

Consent covers the range that was shown, and no more. A run that would pass it is held: its unsent
jobs are priced anew, and go out only once that price has been shown and accepted. Only times are
read here and never outcomes, so the interval stays valid whatever is decided.
"""

import math
import time

from ghz_qiskit.backends.ibm.job import SET_S, Job
from ghz_qiskit.backends.ibm.ledger import Ledger
from ghz_qiskit.backends.ibm.pricing import OVERHEAD_S, Price, advise_blocks

MOST_UNTRIED_SETS, PILOT_SETS = 20_000, 2_000
USAGE_PATIENCE_S = 60.0
UNTRIED = (
    f"Over {MOST_UNTRIED_SETS:,} parameter sets go out with no trial of what one costs, and a job "
    "that meets its cap is charged and gives nothing. `run` sends a small job first."
)
_MARGIN = 1.25


def judge(ledger: Ledger) -> None:
    """Release, hold or give up the rest of a run, if its pilot job has shown which."""
    setup, (pilot, *rest) = ledger.setup, ledger.jobs
    if not setup.pilot or setup.cancelled:
        return
    is_recent = 0 <= time.time() - (pilot.collected_at or 0) < USAGE_PATIENCE_S
    if pilot.state in ("failed", "cancelled"):  # Larger jobs would fare no better.
        setup.pilot = False
        for job in rest:
            job.state = "cancelled"
    elif pilot.state != "collected" or (pilot.usage_pending and is_recent):
        return
    elif pilot.usage_seconds is not None or pilot.chunk_timing:
        _reprice(ledger)
    else:
        setup.hold = "IBM has not reported the first job's seconds, so the rest's cost is unknown."
    if setup.hold and setup.budget is not None:  # All of a budget is confirmed, and it caps jobs.
        setup.pilot, setup.hold = False, None
    ledger.save()


def expected_seconds(job: Job, pilot: Job) -> float:
    """What a job takes if its sets cost what the pilot's did."""
    return job.estimated_seconds + job.sets * pilot.per_set(_used(pilot))


def _reprice(ledger: Ledger) -> None:
    setup, (pilot, *rest) = ledger.setup, ledger.jobs
    setup.pilot, setup.hold = False, None
    used, expected = _used(pilot), [expected_seconds(job, pilot) for job in rest]
    caps = [job.max_execution_time for job in rest]
    passed_caps = [cap for cap, seconds in zip(caps, expected, strict=True) if seconds > cap]
    if used > pilot.most_seconds:
        limit = f"the {sum(job.most_seconds for job in rest):,} s that were confirmed"
    elif passed_caps:
        limit = f"a job's cap of {passed_caps[0]:,} s"
    else:
        return
    setup.hold = (
        f"The first job used {used:,.0f} s, or {1e3 * pilot.per_set(used):.3g} ms a parameter set, "
        f"so the rest would take about {math.ceil(sum(expected)):,} s and pass {limit}."
    )
    price = Price.behind(pilot, max(_MARGIN * pilot.per_set(used), SET_S), setup.cap)
    most = max(min(price.most_sets(), price.sets_within(setup.cap or 10**9)), 1)
    ledger.jobs[1:] = [part for job in rest for part in price.jobs(*job.rows, most)]
    setup.notes = advise_blocks(ledger.record.plan, price)


def _used(job: Job) -> float:
    """Its charge, or failing that what the timing of its chunks implies."""
    if job.usage_seconds is not None:
        return job.usage_seconds
    return OVERHEAD_S + sum((span.stop - span.start).total_seconds() for span in job.chunk_timing)
