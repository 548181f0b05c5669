"""The paper's study: how far each protocol's estimate lies from the kept copies' fidelity."""

import math
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from ghz_qiskit.estimator.records import Tally, analyze_tally
from ghz_qiskit.network import exact
from ghz_qiskit.network.results import Point, Study
from ghz_qiskit.network.sources import MAX_TOTAL, DarkCounts, Source
from ghz_qiskit.network.states import Copies, measure_copies
from ghz_qiskit.protocol import words
from ghz_qiskit.protocol.drawing import check_shots, choose_seed, draw_plan
from ghz_qiskit.protocol.protocols import Kind
from ghz_qiskit.protocol.record import Record
from ghz_qiskit.protocol.target import Target, as_target
from ghz_qiskit.protocol.words import Floats
from ghz_qiskit.support.errors import DEFAULT_CONFIDENCE, InputError, check_integer
from ghz_qiskit.support.workers import check_executor, run_tasks

PAPER_PANELS = {
    "A": (0.0, 0.1, 0.2, 0.3, 0.4, 0.5),
    "B": (-0.5, -0.25, 0.0, 0.25, 0.5),
    "C": (0.9, 0.99, 0.999),
}
_MIN_TRIALS, _MAX_TRIALS = 10, 1_000_000
_MAX_SOURCES = 100
_MAX_WORDS = 10**11
_WORDS_PER_TASK = 400_000


class _Case(NamedTuple):
    panel: str
    name: str
    x: float
    source: Source


def paper_source(panel: str, x: float) -> DarkCounts:
    """Panel A varies Pd at delta = 0.5. B and C vary the correlation at Pd = 0.5."""
    return DarkCounts(x, 0.5) if panel == "A" else DarkCounts(0.5, 1 - x)


def study(
    sources: Source | Iterable[Source] | Mapping[str, Source] | None = None,
    *,
    target: Target | int | str = 3,
    total: int = 2000,
    shots: int = 1000,
    trials: int = 2000,
    seed: int | None = None,
    executor: Executor | None = None,
) -> Study:
    """Simulate the three protocols, and compare each estimate with the kept copies' fidelity.

    Args:
        sources: Your own, in a list or by name. By default the dark counts of the paper's figure.
        target: The state to compare with, or its number of qubits, or its string.
        total: The copies made in each trial.
        shots: How many of them are measured.
        trials: The runs behind each point, whose relative error is about sqrt(2/trials).
        seed: Decides the result, whatever the executor.
        executor: Spreads the work over processes or a cluster.

    >>> from ghz_qiskit import Independent
    >>> round(study(Independent(0.9), trials=10, seed=1).points[0].exact_mse, 8)
    0.00014
    """
    state, cases, seed = as_target(target), _cases(sources), choose_seed(seed)
    check_executor(executor)
    total = check_integer("total", total, 2, MAX_TOTAL)
    check_shots(shots, state.num_qubits, "ruan", 1)
    if (shots := int(shots)) >= total:
        raise InputError(f"total must exceed the {shots:,} measured copies, or none is kept.")
    trials = check_integer("trials", trials, _MIN_TRIALS, _MAX_TRIALS)
    size = total * words.num_words(state.num_qubits)
    if size * trials * len(cases) > _MAX_WORDS:
        raise InputError(
            f"A study of this size takes at most {_MAX_WORDS // (size * len(cases)):,} trials. "
            "Use fewer trials or copies."
        )
    for case in cases:  # A faulty source fails here, not in the middle of the work.
        case.source._copies(state, total, np.random.default_rng(seed))

    step = max(_WORDS_PER_TASK // size, 1)
    starts = range(0, trials, step)
    tasks = [
        (case.source, state, total, shots, min(step, trials - start), (seed, index, start))
        for index, case in enumerate(cases)
        for start in starts
    ]
    done = dict(run_tasks(_simulate, tasks, executor, "Simulating"))
    points: list[Point] = []
    for index, case in enumerate(cases):
        runs = np.hstack([done[index * len(starts) + part] for part in range(len(starts))])
        points += _points(case, runs, state, total, shots)
    return Study(
        target=state,
        total=total,
        shots=shots,
        trials=trials,
        seed=seed,
        points=tuple(points),
        of_paper=sources is None,
    )


def _cases(sources: Source | Iterable[Source] | Mapping[str, Source] | None) -> list[_Case]:
    if sources is None:
        return [
            _Case(panel, f"Pd {source.probability:g}, delta {source.delta:g}", x, source)
            for panel, values in PAPER_PANELS.items()
            for x in values
            for source in [paper_source(panel, x)]
        ]
    if isinstance(sources, Mapping):
        named = list(sources.items())
    else:
        named = [
            (str(one), one) for one in (sources if isinstance(sources, Iterable) else [sources])
        ]
    if not all(isinstance(source, Source) for _, source in named):
        raise InputError("sources must be instances of Source, such as [DarkCounts(0.1, 0.5)].")
    check_integer("The number of sources", len(named), 1, _MAX_SOURCES)
    return [_Case("A", str(name), x, source) for x, (name, source) in enumerate(named)]


def _simulate(
    source: Source, target: Target, total: int, shots: int, trials: int, key: tuple[int, ...]
) -> Floats:
    """Rows with the fidelity of the kept copies, that of the measured ones, and each estimate."""
    rng = np.random.default_rng(np.random.SeedSequence(key[0], spawn_key=key[1:]))
    kept, drawn = np.empty(trials), np.empty((2, trials, shots))
    for trial in range(trials):
        copies = source._copies(target, total, rng)
        chosen = rng.choice(total, shots, replace=False, shuffle=False)
        drawn[:, trial] = np.take(copies, chosen, axis=1)
        kept[trial] = np.delete(copies.fidelities, chosen).mean()
    rows = [kept, drawn[0].mean(axis=1)]
    # Every shot's setting is drawn afresh, so one long plan is a plan for each trial.
    for protocol, share in exact.contenders(target.num_qubits):
        plan = draw_plan(
            target,
            trials * shots,
            protocol=protocol,
            twirl=False,
            z_share=share if protocol == "guhne" else None,
            seed=int(rng.integers(2**63)),
        )
        record = measure_copies(plan, Copies(*drawn.reshape(2, -1)), rng)
        rows.append(estimate_trials(record, shots))
    return np.array(rows)


def estimate_trials(record: Record, shots: int) -> Floats:
    """The estimate from each stretch of `shots` in a record."""
    plan = record.plan
    in_z = plan.of_kind(Kind.Z, Kind.Z_PARITY)
    flags = (in_z, in_z & record.errors, ~in_z, ~in_z & record.errors)
    tallies = np.transpose([np.count_nonzero(row.reshape(-1, shots), axis=1) for row in flags])
    fields = {"target": plan.target, "confidence": DEFAULT_CONFIDENCE}
    return np.array(
        [
            analyze_tally(Tally(*tally), plan.protocol, plan.z_share, None, **fields).fidelity
            for tally in tallies.tolist()
        ]
    )


def _points(case: _Case, runs: Floats, target: Target, total: int, shots: int) -> Iterator[Point]:
    kept, measured, *estimates = runs
    moments = case.source._moments(target, total)
    for contender, estimate in zip(exact.contenders(target.num_qubits), estimates, strict=True):
        squares = np.square([estimate - kept, estimate - measured, measured - kept])
        means = squares.mean(axis=1).tolist()
        errors = (squares.std(axis=1, ddof=1) / math.sqrt(len(kept))).tolist()
        known = {} if moments is None else exact.errors(moments, contender, shots, total)
        yield Point(
            panel=case.panel,
            source=case.name,
            x=case.x,
            protocol=contender.protocol,
            z_share=contender.z_share,
            fidelity=float(kept.mean()),
            bias=float(np.mean(estimate - kept)),
            mse=means[0],
            mse_std_error=errors[0],
            measurement_mse=means[1],
            measurement_std_error=errors[1],
            sampling_mse=means[2],
            sampling_std_error=errors[2],
            **known,
        )
