"""Searched layouts: their scores, the time against the release's, and the largest certified sizes.

`python -m benchmarks.layout` draws docs/sizes.png.
"""

import io
import json
import math
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import ghz_qiskit as ghz
from benchmarks import Rows, forget
from ghz_qiskit.backends.resolving import resolve_backend
from ghz_qiskit.plots import style
from ghz_qiskit.workflows.laying_out import rough_fidelity
from ghz_qiskit.workflows.options import Options

_ROOT = Path(__file__).parents[1]
_RELEASE = "65c5cab"
# The goals leave out the decay before the guards' gates, which the predictions include.
_GUARDED = (
    ("fake_boston", 120, 0.54),
    ("fake_boston", 100, 0.68),
    ("fake_kingston", 80, 0.53),
    ("fake_torino", 40, 0.58),
    ("fake_fez", 60, 0.54),
)
# With checks the score is the state's own fidelity; without, the raw one.
_UNGUARDED = (
    ("fake_sherbrooke", 20, False),
    ("fake_torino", 40, False),
    ("fake_kingston", 60, False),
    ("fake_boston", 80, False),
    ("fake_kingston", 100, True),
    ("fake_aachen", 120, True),
    ("fake_boston", 140, True),
)
_DEVICES = ("fake_boston", "fake_aachen", "fake_kingston", "fake_fez", "fake_torino")
# A second call finds the layout remembered, so the difference of the two is the search.
_TIMED = """import json, sys, time, ghz_qiskit as ghz
options = json.loads(sys.argv[1])
ghz.prepare(2, backend=options["backend"])
times = []
for _ in range(2):
    start = time.process_time()
    found = ghz.prepare(**options)
    times.append(time.process_time() - start)
print(json.dumps(found.to_dict() | {"seconds": times[0] - times[1]}))
"""


def run() -> Rows:
    forget()
    yield from scores()
    for device in _DEVICES:
        yield from sizes(device)


def scores() -> Rows:
    with tempfile.TemporaryDirectory() as folder:
        release, times = _unpack_release(Path(folder)), []
        for device, qubits, checked in _UNGUARDED:
            options = {"target": qubits, "backend": device, "checks": checked, "mitigate": checked}
            score = "predicted_fidelity" if checked else "predicted_raw_fidelity"
            new = _timed(_ROOT, options)
            measured = f"{new[score]:.3f} in {new['seconds']:.1f} s"
            if release:
                times.append((old := _timed(release, options))["seconds"])
                speed = old["seconds"] / new["seconds"]
                measured += f"; the release {old[score]:.3f}, in {speed:.1f}x the time"
            kind = ", `--checks --mitigate`: state" if checked else ": raw"
            yield f"{device}, {qubits} qubits{kind} fidelity", measured, "as good, 3x"
    for device, qubits, goal in _GUARDED:
        new = _timed(_ROOT, {"target": qubits, "backend": device, "guards": True})
        measured = (
            f"{new['predicted_raw_fidelity']:.3f}, keeping {new['predicted_acceptance']:.3f}, "
            f"in {new['seconds']:.1f} s"
        )
        if times:
            measured += f", {new['seconds'] / times[-1]:.2f}x the release's whole device"
        what = f"{device}, {qubits} qubits, `--guards`: fidelity as read"
        yield what, measured, f"{goal}, 0.1, 2x"


def sizes(device: str) -> Rows:
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder, "backends.toml")
        config.write_text(f'[backends.unsteady]\ndevice = "{device}"\nstart_error = 0.002\n')
        checks = _largest(backend=device, checks=True)
        guards = _largest(backend=device, guards=True)
        unsteady = _largest(backend="unsteady", config=config, guards=True)
    measured = f"{checks} with checks, {guards} with guards, {unsteady} with a start error of 0.2%"
    yield f"{device}: the largest size above 1/2", measured, ""


def draw(path: Path) -> None:
    axes = style.styled_axes(None, "Qubits", "Fidelity, with no mitigation")
    counts = (5, 20, 40, 60, 80, 100, 120, 140)
    curves = {
        "Guards, in the shots that pass": {"guards": True},
        "Checks, in the shots that pass": {"checks": True},
        "Neither, in all shots": {},
    }
    for index, (label, options) in enumerate(curves.items()):
        fidelities = [_fidelity(count, backend="fake_boston", **options) for count in counts]
        look = {"color": style.COLOURS[index], "marker": style.MARKERS[index]}
        axes.plot(counts, fidelities, label=label, **look)
    style.mark_threshold(axes)
    axes.set(title="GHZ states on fake_boston, simulated", xlim=(0, 145), ylim=(0, 1))
    axes.legend(loc="lower left")
    style.save_picture(axes, path, force=True)


def _largest(**options: Any) -> int:
    asked = Options(**options)
    model = resolve_backend(asked.backend, asked.config).model(2)
    width = model.device.num_qubits
    start = _crossing(lambda size: rough_fidelity(size, asked, model), width // 2, width)
    return _crossing(lambda size: _fidelity(size, **options), start, width)


def _crossing(fidelity: Callable[[int], float], size: int, width: int) -> int:
    """A size above 1/2 whose successor is not. The loss grows about as the size squared."""
    passing, failing = 1, width + 1
    while failing - passing > 1:
        found = fidelity(size)
        passing, failing = (size, failing) if found > 0.5 else (passing, size)
        guess = int(size / math.sqrt(-math.log2(max(found, 0.01))))
        size = min(max(guess, passing + 1), failing - 1)
    return passing


def _fidelity(qubits: int, **options: Any) -> float:
    return ghz.prepare(qubits, **options).predicted_raw_fidelity


def _timed(source: Path, options: dict[str, Any]) -> dict[str, Any]:
    """`-c` imports the package in the working folder."""
    command = [sys.executable, "-c", _TIMED, json.dumps(options)]
    return json.loads(subprocess.run(command, cwd=source, check=True, capture_output=True).stdout)


def _unpack_release(folder: Path) -> Path | None:
    """The release's source, where git and the history are at hand."""
    try:
        archive = subprocess.check_output(["git", "archive", _RELEASE], cwd=_ROOT)
    except (OSError, subprocess.CalledProcessError):
        return None
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return folder


if __name__ == "__main__":
    forget()
    draw(_ROOT / "docs" / "sizes.png")
