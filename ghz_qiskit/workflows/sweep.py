"""One run for each size and backend, saved as it finishes."""

import hashlib
import re
import zlib
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ghz_qiskit.backends.interface import Backend, Run
from ghz_qiskit.backends.resolving import resolve_backend
from ghz_qiskit.estimator.sweep import Sweep, SweepPoint
from ghz_qiskit.files.outputs import check_csv
from ghz_qiskit.files.sweeps import Key, load_sweep, save_sweep
from ghz_qiskit.protocol.drawing import choose_seed
from ghz_qiskit.protocol.target import MAX_QUBITS, Target
from ghz_qiskit.support.errors import BackendError, InputError, check_flags, check_integer
from ghz_qiskit.support.paths import PathLike, as_path
from ghz_qiskit.support.workers import check_executor, run_tasks
from ghz_qiskit.support.writing import make_folder, safe_cell
from ghz_qiskit.workflows.execution import Draft, confirm_costs, draft_run, execute, send
from ghz_qiskit.workflows.options import Options, differences

MAX_POINTS = 1000


class _Task(NamedTuple):
    name: str
    qubits: int
    options: Options
    backend: Backend
    points: int


def sweep(
    qubits: Iterable[int],
    *,
    backend: Any = None,
    mitigate: bool | None = None,
    out: PathLike | None = None,
    executor: Executor | None = None,
    force: bool = False,
    yes: bool = False,
    **options: Any,
) -> Sweep:
    """Find how large a GHZ state can be certified, by one run for each size and backend.

    Takes the options of `estimate_fidelity`, but for a circuit of your own.

    Args:
        qubits: The sizes to try.
        backend: A backend, or a list of them to compare.
        mitigate: By default each run is mitigated too, on the layout with the best raw fidelity.
            True lays out for the mitigated fidelity, and False spends no shots on calibration.
        out: A CSV that gets each point as it finishes. The same call again resumes it.
        executor: Where simulations run. The result does not depend on it.
        force: Whether `out` may be overwritten if it holds something else. The same sweep is
            resumed all the same, so delete its file to start afresh.
        yes: Spend QPU time without asking.

    >>> sweep([2, 3], backend="ideal", shots=200, seed=1).largest_certified
    {'ideal': 3}
    """
    check_flags(force=force, yes=yes)
    check_executor(executor)
    sizes = _check_sizes(qubits)
    path = None if out is None else check_csv(as_path(out, "out"), force=True)
    if options.get("circuit") is not None:
        raise InputError("A circuit has one size, so a sweep uses the built-in preparations.")
    by_default = mitigate is None
    if by_default:
        mitigate = not (options.get("guards") or _holds_unmitigated_blocks(path))
    base = Options.with_target(sizes[-1], mitigate=mitigate, **options)[1]
    base = replace(base, for_raw_fidelity=by_default)
    backends = _name_backends(backend, base)
    if len(sizes) * len(backends) > MAX_POINTS:
        raise InputError(f"A sweep has at most {MAX_POINTS:,} points. Try fewer sizes.")
    if out is None and any(each.needs_file for each in backends.values()):
        raise InputError("A sweep on hardware keeps its runs beside its file. Give one as out.")
    _try_options([each for each in backends.values() if not each.sends_jobs], base, sizes)

    request = {
        "qubits": _digest(sizes),
        "backend": _digest([(name, backends[name].fingerprint()) for name in backends]),
        **base.to_dict(),
        "mitigate": None if by_default and mitigate else bool(mitigate),
    }
    seed, finished = _resume(path, request, base.seed, force)
    points: dict[Key, SweepPoint | None] = {
        (name, size): None for name in backends for size in sizes
    }
    local: list[_Task] = []
    remote: list[_Task] = []
    for name, size in points:
        own_seed = _point_seed(seed, name, size)
        if (fields := finished.get((safe_cell(name), size))) is not None:
            points[name, size] = SweepPoint(backend=name, qubits=size, seed=own_seed, **fields)
        else:
            task = _Task(name, size, replace(base, seed=own_seed), backends[name], len(points))
            (remote if task.backend.sends_jobs else local).append(task)

    def save() -> None:
        if path is not None:
            save_sweep(path, request | {"seed": seed}, points, force=True)

    drafts = [_draft(task, path) for task in reversed(remote)][::-1]  # The largest picks a device.
    confirm_costs(drafts, yes=yes)
    if local or remote:
        save()  # The seed is on disk before the first job is sent.
    for point in _measure(local, remote, drafts, executor):
        points[point.backend, point.qubits] = point
        save()
    return Sweep(tuple(filter(None, points.values())), base.confidence, seed)


def _holds_unmitigated_blocks(path: Path | None) -> bool:
    """The first release left blocks unmitigated by default, and its sweeps must resume."""
    try:
        stored = load_sweep(path)[0] if path is not None and path.is_file() else {}
    except InputError:
        return False
    return stored.get("shots_per_setting", 1) != 1 and stored.get("mitigate") is False


def _check_sizes(qubits: Iterable[int]) -> list[int]:
    if isinstance(qubits, str) or not isinstance(qubits, Iterable):
        raise InputError("qubits lists the sizes to try, such as [10, 20, 40].")
    sizes = sorted({check_integer("A size", size, 2, MAX_QUBITS) for size in qubits})
    if not sizes:
        raise InputError("qubits lists no size. Give some, such as 10,20,40.")
    return sizes


def _name_backends(given: Any, options: Options) -> dict[str, Backend]:
    """Objects of one name are numbered. Profiles are read here: a worker may have other files."""
    named: dict[str, Backend] = {}
    for each in given if isinstance(given, list | tuple) else [given]:
        backend = resolve_backend(each, options.config)
        pattern = rf"{re.escape(backend.name)}( \d+)?"
        copies = sum(re.fullmatch(pattern, other) is not None for other in named)
        is_repeat = copies and not isinstance(each, str | None)
        named[f"{backend.name} {copies + 1}" if is_repeat else backend.name] = backend
    if not named:
        raise InputError("backend lists no backend.")
    return named


def _try_options(backends: list[Backend], options: Options, sizes: list[int]) -> None:
    """A tiny run on each simulator finds options that do not go with it, before the real work."""
    widths = []
    for backend in backends:
        execute(Target(2), replace(options, shots=1, shots_per_setting=1, mitigate=False), backend)
        widths.append(getattr(backend.model(2).device, "num_qubits", MAX_QUBITS))
    if widths and sizes[-1] > max(widths):
        raise InputError(
            f"{sizes[-1]} qubits do not fit on a device of {max(widths)}. Ask for fewer."
        )


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:12]


def _point_seed(seed: int, name: str, size: int) -> int:
    """Short enough for a spreadsheet's 15 digits."""
    sequence = np.random.SeedSequence(seed, spawn_key=(zlib.crc32(name.encode()), size))
    return int(sequence.generate_state(1, np.uint64)[0]) >> 15


def _resume(
    path: Path | None, request: dict[str, Any], seed: int | None, force: bool
) -> tuple[int, dict[Key, dict[str, Any]]]:
    """The sweep's seed, and the points that its file already holds."""
    if path is not None and path.exists():
        try:
            stored, finished = load_sweep(path)
            wanted = request if seed is None else request | {"seed": seed}
            for name in differences(stored, wanted):
                raise InputError(
                    f"{path} holds a sweep with other options ({name}). "
                    "Repeat those, choose another name, or overwrite it with --force."
                )
            return choose_seed(stored.get("seed")), finished
        except InputError:
            if not force:
                raise
    return choose_seed(seed), {}


def _measure(
    local: list[_Task], remote: list[_Task], drafts: list[Draft], executor: Executor | None
) -> Iterator[SweepPoint]:
    """Paid jobs are sent first, so that they queue while the simulations run."""
    runs = [send(draft, waits=False) for draft in drafts]
    for _, point in run_tasks(_simulate, [(task,) for task in local], executor, "Sweeping"):
        yield point
    yield from map(_collect, remote, runs)


def _simulate(task: _Task) -> SweepPoint:
    try:
        record = execute(Target(task.qubits), task.options, task.backend)
    except InputError as error:  # The options passed at two qubits, so it is the size.
        return _empty(task, error)
    return SweepPoint.measured(task.name, record, task.options.confidence, task.points)


def _empty(task: _Task, reason: Exception) -> SweepPoint:
    seed = choose_seed(task.options.seed)
    return SweepPoint(backend=task.name, qubits=task.qubits, seed=seed, warnings=(str(reason),))


def _draft(task: _Task, path: Path | None) -> Draft:
    file = None
    if path is not None:
        folder = make_folder(Path(f"{path}.runs"))
        file = folder / f"{re.sub(r'[^A-Za-z0-9_]', '-', task.name)}-{task.qubits}.npz"
    return draft_run(Target(task.qubits), task.options, task.backend, out=file, waits=False)


def _collect(task: _Task, run: Run) -> SweepPoint:
    try:
        record = run.collect(wait=True)
    except BackendError as error:
        run.refresh()
        if not run.closed:
            raise
        return _empty(task, error)
    return SweepPoint.measured(task.name, record, task.options.confidence, task.points)
