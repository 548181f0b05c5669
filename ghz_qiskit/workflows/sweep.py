"""One run for each size and backend, saved as it finishes."""

import hashlib
import re
import zlib
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ghz_qiskit.backends.config import find_profile
from ghz_qiskit.backends.simulators.model import (
    backend_name,
    fingerprint,
    is_hardware,
    simulated_model,
)
from ghz_qiskit.estimator.sweep import Sweep, SweepPoint
from ghz_qiskit.files.outputs import check_csv
from ghz_qiskit.files.sweeps import Key, load_sweep, save_sweep
from ghz_qiskit.protocol.drawing import choose_seed
from ghz_qiskit.protocol.target import MAX_QUBITS, Target
from ghz_qiskit.support.errors import BackendError, InputError, check_flags, check_integer
from ghz_qiskit.support.paths import PathLike, as_path
from ghz_qiskit.support.workers import check_executor, run_tasks
from ghz_qiskit.support.writing import safe_cell
from ghz_qiskit.workflows.experiment import run_simulated
from ghz_qiskit.workflows.options import Options, differences

if TYPE_CHECKING:
    from ghz_qiskit.workflows.drafting import Draft

MAX_POINTS = 1000


class _Task(NamedTuple):
    name: str
    qubits: int
    options: Options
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
    mitigate = (
        (options.get("shots_per_setting", 1) == 1 and not options.get("guards"))
        if mitigate is None
        else mitigate
    )
    base = Options.with_target(sizes[-1], mitigate=mitigate, **options)[1]
    base = replace(base, for_raw_fidelity=by_default)
    backends = _name_backends(backend, base)
    if len(sizes) * len(backends) > MAX_POINTS:
        raise InputError(f"A sweep has at most {MAX_POINTS:,} points. Try fewer sizes.")
    hardware = {name for name, chosen in backends.items() if is_hardware(chosen, base.config)}
    if hardware and out is None:
        raise InputError("A sweep on hardware keeps its runs beside its file. Give one as out.")
    _try_options([backends[name] for name in backends.keys() - hardware], base, sizes)

    request = {
        "qubits": _digest(sizes),
        "backend": _digest([(name, fingerprint(backends[name], base.config)) for name in backends]),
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
            chosen = replace(base, backend=backends[name], seed=own_seed)
            (remote if name in hardware else local).append(_Task(name, size, chosen, len(points)))

    def save() -> None:
        if path is not None:
            save_sweep(path, request | {"seed": seed}, points, force=True)

    drafts = _draft(remote, Path(f"{path}.runs"), yes) if remote else []
    if local or remote:
        save()  # The seed is on disk before the first job is sent.
    for point in _measure(local, remote, drafts, executor):
        points[point.backend, point.qubits] = point
        save()
    return Sweep(tuple(filter(None, points.values())), base.confidence, seed)


def _check_sizes(qubits: Iterable[int]) -> list[int]:
    if isinstance(qubits, str) or not isinstance(qubits, Iterable):
        raise InputError("qubits lists the sizes to try, such as [10, 20, 40].")
    sizes = sorted({check_integer("A size", size, 2, MAX_QUBITS) for size in qubits})
    if not sizes:
        raise InputError("qubits lists no size. Give some, such as 10,20,40.")
    return sizes


def _name_backends(given: Any, options: Options) -> dict[str, Any]:
    """Simulated profiles are read here, since a worker may have other files."""
    named: dict[str, Any] = {}
    for backend in given if isinstance(given, list | tuple) else [given]:
        if backend is None or isinstance(backend, str):
            found = find_profile(backend, options.config)
            named[found.name] = found.name if found.profile.is_hardware else found
            continue
        name = backend_name(backend)
        copies = sum(
            re.fullmatch(rf"{re.escape(name)}( \d+)?", other) is not None for other in named
        )
        named[f"{name} {copies + 1}" if copies else name] = backend
    if not named:
        raise InputError("backend lists no backend.")
    return named


def _try_options(backends: list[Any], options: Options, sizes: list[int]) -> None:
    """A tiny run on each simulator finds options that do not go with it, before the real work."""
    widths = []
    for backend in backends:
        tiny = replace(options, backend=backend, shots=1, shots_per_setting=1, mitigate=False)
        run_simulated(Target(2), tiny)
        device = simulated_model(backend, None).device
        widths.append(MAX_QUBITS if device is None else device.num_qubits)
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
    local: list[_Task], remote: list[_Task], drafts: list["Draft"], executor: Executor | None
) -> Iterator[SweepPoint]:
    """Paid jobs are sent first, so that they queue while the simulations run."""
    if drafts:
        from ghz_qiskit.workflows.drafting import send

        for draft in drafts:
            send(draft)
    for _, point in run_tasks(_simulate, [(task,) for task in local], executor, "Sweeping"):
        yield point
    yield from map(_collect, remote, drafts)


def _simulate(task: _Task) -> SweepPoint:
    try:
        record = run_simulated(Target(task.qubits), task.options)
    except InputError as error:  # The options passed at two qubits, so it is the size.
        return _empty(task, error)
    return SweepPoint.measured(task.name, record, task.options.confidence, task.points)


def _empty(task: _Task, reason: Exception) -> SweepPoint:
    seed = choose_seed(task.options.seed)
    return SweepPoint(backend=task.name, qubits=task.qubits, seed=seed, warnings=(str(reason),))


def _draft(tasks: list[_Task], folder: Path, yes: bool) -> list["Draft"]:
    """The hardware runs, once their whole cost is accepted."""
    from ghz_qiskit.backends.ibm.cost import confirm
    from ghz_qiskit.workflows.drafting import Draft, draft_run

    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {folder}: {error.strerror}.") from error
    drafts, latest = [], dict[str, Draft]()
    for task in tasks:
        file = folder / f"{re.sub(r'[^A-Za-z0-9_]', '-', task.name)}-{task.qubits}.npz"
        like = latest.get(task.name)
        latest[task.name] = draft_run(Target(task.qubits), task.options, out=file, like=like)
        drafts.append(latest[task.name])
    confirm([draft.cost for draft in drafts], yes=yes)
    return drafts


def _collect(task: _Task, draft: "Draft") -> SweepPoint:
    from ghz_qiskit.workflows import jobs

    try:
        record = jobs.collect(
            draft.path, wait=True, backend=draft.link and draft.link.backend
        ).record
    except BackendError as error:
        if not jobs.status(draft.path, backend=draft.link and draft.link.backend).finished:
            raise
        return _empty(task, error)
    assert record is not None
    return SweepPoint.measured(task.name, record, task.options.confidence, task.points)
