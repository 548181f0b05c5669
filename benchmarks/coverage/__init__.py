"""How often each kind of interval holds. docs/coverage.md has the table and its method."""

import itertools
import re
from collections.abc import Iterator

from benchmarks.coverage import on_aer, outside, plans
from benchmarks.coverage.scoring import score

COLUMNS = (
    *("interval", "noise", "trials", "bias", "covers", "lower bound holds", "false certificates"),
    *("half-width", "over the scatter"),
)


def run(pattern: str = "") -> Iterator[tuple[str, ...]]:
    for case in itertools.chain(on_aer.cases(), plans.cases(), outside.cases()):
        if re.search(pattern, f"{case.interval}: {case.noise}"):
            yield score(case)
