"""How the time and the memory of `analyze` grow with a file, and with its counts."""

import json
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import ghz_qiskit as ghz
from ghz_qiskit.protocol import words

QUBITS, SMALL, LARGE = 120, 100_000, 1_000_000
# A process of its own for each file, so that one's peak does not hide another's.
_MEASURE = """
import sys, time, tracemalloc
from ghz_qiskit import analyze
if sys.argv[2] == "memory":
    tracemalloc.start()
start = time.process_time()
analyze(sys.argv[1])
print(tracemalloc.get_traced_memory()[1] or time.process_time() - start)
"""


def run() -> Iterator[tuple[str, str, str]]:
    """Rows of what was measured, the figure and its goal."""
    seconds, peaks = {}, {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "shots.csv")
        for rows in (SMALL, LARGE):
            ghz.save_table(_record(rows), path, force=True)
            seconds[rows], peaks[rows] = _measure(path, "time"), _measure(path, "memory")
            size = path.stat().st_size
            yield (
                f"Analyse a table of {rows:,} rows of {QUBITS} qubits ({size / 1e6:.0f} MB)",
                f"{seconds[rows]:.2f} s, peak {peaks[rows] / 1e6:.0f} MB",
                "",
            )
        for what, figures in (("Time", seconds), ("Peak memory", peaks)):
            ratio = figures[LARGE] / figures[SMALL]
            yield f"{what} for {LARGE:,} rows over {SMALL:,}", f"{ratio:.1f}", "at most 12"
        few, many = (_time_counts(Path(folder, "counts.json"), count) for count in (100, 10**9))
        for kind, write in (("sets in a document", _document), ("files in a zip", _archive)):
            short, long = (_time(write(Path(folder, "sets"), count)) for count in (1000, 10_000))
            yield f"Time for 10,000 {kind} over 1,000", f"{long / short:.1f}", "at most 12"
    yield "Analyse five settings with counts of 10^9", f"{1000 * many:.1f} ms", ""
    yield "Time for counts of 10^9 over counts of 100", f"{many / few:.1f}", "at most 2"


def _record(rows: int) -> ghz.Record:
    bits = words.random_rows(np.random.default_rng(1), rows, QUBITS)
    return ghz.Record(plan=ghz.draw_plan(QUBITS, rows, seed=1), bits=bits)


def _measure(path: Path, what: str) -> float:
    command = [sys.executable, "-c", _MEASURE, str(path), what]
    return float(subprocess.run(command, capture_output=True, check=True, text=True).stdout)


def _time_counts(path: Path, count: int) -> float:
    outcomes = {f"{bits:03b}": count for bits in range(8)}
    path.write_text(json.dumps(dict.fromkeys(["ZZZ", "XXX", "XYY", "YXY", "YYX"], outcomes)))
    return _time(path, 20)


def _sets(count: int) -> list[dict[str, object]]:
    return [{"basis": "ZX"[n % 2], "counts": {"000": n + 1, "111": 5}} for n in range(count)]


def _document(path: Path, count: int) -> Path:
    path.write_text(json.dumps({"jobs": _sets(count)}))
    return path


def _archive(path: Path, count: int) -> Path:
    with zipfile.ZipFile(path, "w") as archive:
        for number, each in enumerate(_sets(count)):
            archive.writestr(f"job{number}.json", json.dumps(each))
    return path


def _time(path: Path, repeats: int = 2) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        ghz.analyze(path)
        times.append(time.process_time() - start)
    return min(times)
