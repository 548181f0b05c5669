"""`python -m benchmarks.coverage PATTERN` prints only the rows whose names match."""

import sys

from benchmarks.coverage import run

for row in run(*sys.argv[1:]):
    print("|", " | ".join(row), "|", flush=True)
