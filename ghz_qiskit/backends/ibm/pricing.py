"""What a job may cost, and the cap that it is given.

IBM's formula counts executions. It has no term for loading a parameter set, of which we may send
one for each shot, so a cost is a range: from the formula, to the formula and `SET_S` a set.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

from ghz_qiskit.backends.cost import USUAL_BLOCK
from ghz_qiskit.backends.ibm.job import SET_S, Job
from ghz_qiskit.protocol.drawing import MANY_BLOCKS
from ghz_qiskit.protocol.plan import Plan
from ghz_qiskit.protocol.protocols import PROTOCOLS, Kind
from ghz_qiskit.support.errors import InputError

MAX_SECONDS = 3 * 3600
OVERHEAD_S = 2
# A job that meets its cap is paid for and gives nothing, so the default leaves much room.
_CAP_SLACK_S, _TIMES_LEAST, _TIMES_MOST = 60, 5, 1.5


@dataclass(frozen=True)
class Price:
    """The seconds that a run's shots and parameter sets take."""

    block: int
    per_shot: float
    per_set: float = SET_S
    cap: int | None = None
    """The user's own, for each job."""

    @classmethod
    def behind(cls, job: Job, per_set: float, cap: int | None) -> Self:
        """The price that gave a job its estimate, with another cost of a set."""
        per_shot = (job.estimated_seconds - OVERHEAD_S) / job.shots
        return cls(job.shots // job.sets, per_shot, per_set, cap)

    def sets_within(self, seconds: float) -> int:
        """How many sets a job can have if the top of its range is to be no more than this."""
        return int((seconds - OVERHEAD_S) / (self.per_shot * self.block + self.per_set))

    def most_sets(self) -> int:
        """How many sets a job can have, with room for the default cap."""
        room = MAX_SECONDS - _CAP_SLACK_S
        by_formula = (room / _TIMES_LEAST - OVERHEAD_S) / max(self.per_shot * self.block, 1e-9)
        return min(int(by_formula), self.sets_within(room // _TIMES_MOST))

    def jobs(self, start: int, stop: int, most_sets: int) -> list[Job]:
        """These rows of a plan in as few jobs as can be, of even size, cut between blocks."""
        sets = (stop - start) // self.block
        count = -(-sets // most_sets)
        edges = (start + sets * part // count * self.block for part in range(count + 1))
        return [self._job(*rows) for rows in pairwise(edges)]

    def _job(self, start: int, stop: int) -> Job:
        sets, least = (stop - start) // self.block, OVERHEAD_S + (stop - start) * self.per_shot
        most = math.ceil(least + sets * self.per_set)  # IBM charges whole seconds.
        cap = math.ceil(_CAP_SLACK_S + max(_TIMES_LEAST * least, _TIMES_MOST * most))
        return Job(
            rows=(start, stop),
            sets=sets,
            estimated_seconds=least,
            most_seconds=most,
            max_execution_time=self.cap or min(cap, MAX_SECONDS),
        )


def fit_budget(jobs: Sequence[Job], seconds: float) -> None:
    """Lower the caps until they add up to no more than this, but none below its job's top."""
    floors = [min(job.max_execution_time, job.most_seconds) for job in jobs]
    spare = math.floor(seconds) - sum(floors)
    if spare < 0:
        raise InputError(
            f"The jobs to send may take {sum(floors):,} s, and the budget has "
            f"{max(math.floor(seconds), 0):,} s left for them, so they were not sent. "
            "Use a larger budget, or a larger shots_per_setting."
        )
    if (wanted := sum(job.max_execution_time for job in jobs) - sum(floors)) > spare:
        for job, floor in zip(jobs, floors, strict=True):
            job.max_execution_time = floor + (job.max_execution_time - floor) * spare // wanted


def advise_blocks(plan: Plan, price: Price) -> list[str]:
    """Where sets would dominate the cost: the block size to use, and what it saves."""
    least, loading = OVERHEAD_S + len(plan) * price.per_shot, len(plan) * price.per_set
    shots = int((~plan.of_kind(Kind.PHASE, Kind.CALIBRATION)).sum())
    largest = min(USUAL_BLOCK, shots // MANY_BLOCKS)
    size = next((s for s in range(largest, largest // 2, -1) if shots % s == 0), largest)
    if loading / price.block <= least or size <= price.block or plan.total is not None:
        return []
    flags = f"--shots-per-setting {size}"
    flags += f" --shots {-(-shots // size) * size}" * bool(shots % size)
    flags += " --protocol ruan" * (PROTOCOLS[plan.protocol].z_kind != Kind.Z)
    before, after = (math.ceil(least + loading / each) for each in (price.block, size))
    return [
        f"At {1e3 * price.per_set:.3g} ms each, the parameter sets are most of the cost. With "
        f"{flags} the top is {after:,} s, which saves {before - after:,} s but widens the interval."
    ]
