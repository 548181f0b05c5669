"""`python -m benchmarks [NAME ...]` prints the tables of docs/benchmarks.md."""

import importlib
import itertools
import subprocess
import sys

from ghz_qiskit.support.errors import check_choice

NAMES = ("aer", "stim", "layout", "feed_forward", "readers", "cirq", "coverage")


def main() -> None:
    for name in sys.argv[1:]:
        check_choice("benchmark", name, NAMES)
    if len(sys.argv) != 2:
        for name in sys.argv[1:] or NAMES:  # Apart, so that none inherits another's memory.
            subprocess.run([sys.executable, "-m", "benchmarks", name], check=True)
        return
    module = importlib.import_module(f"benchmarks.{sys.argv[1]}")
    columns = getattr(module, "COLUMNS", ("what", "measured", "goal"))
    print(f"\n## {sys.argv[1].replace('_', '-').capitalize()}\n")
    for row in itertools.chain([columns, ["---"] * len(columns)], module.run()):
        print("|", " | ".join(row), "|", flush=True)


if __name__ == "__main__":
    main()
