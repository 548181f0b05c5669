"""Which qubits and couplers flip bits, from the Z shots, and which of them stand out."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ghz_qiskit.estimator.flip_fit import Rates, fit_flips
from ghz_qiskit.protocol import words
from ghz_qiskit.protocol.protocols import Z_KINDS
from ghz_qiskit.protocol.record import Record
from ghz_qiskit.protocol.words import Floats

_MAX_BITS = 40_000_000
# Error bars come from the scatter between this many stretches of the run, or between its blocks.
_GROUPS = 64
# A rate stands out if it surely exceeds the usual one by this factor.
_FACTOR, _FALSE_ALARMS = 1.5, 0.01
_NAMED = 3
_DEAD = 0.35


@dataclass(frozen=True)
class QubitRate:
    """The chance that a qubit flips alone, mostly in readout.

    For a check or guard: that it fails with no error to catch. Where the circuit is not known: that
    a data qubit disagrees with the majority.
    """

    qubit: int
    flip_rate: float
    std_error: float
    stands_out: bool


@dataclass(frozen=True)
class CouplerRate:
    """The error of a coupler's gate that would explain the flips, with the waiting around it."""

    qubits: tuple[int, int]
    error: float
    std_error: float
    stands_out: bool


@dataclass(frozen=True)
class CheckRate:
    """The share of shots that a check or guard rejects, for whoever's error."""

    qubit: int
    failure_rate: float
    std_error: float


@dataclass(frozen=True)
class Diagnosis:
    """Estimated rates, worst first. Qubits are numbered as on the device."""

    shots: int
    """The Z shots that they rest on."""
    qubits: tuple[QubitRate, ...]
    couplers: tuple[CouplerRate, ...]
    checks: tuple[CheckRate, ...]


def worst_few(diagnosis: Diagnosis) -> list[tuple[str, str]]:
    """The rows of a report."""

    def text(name: object, rate: float, error: float) -> str:
        return f"{name} ({rate:.2%} +- {max(error, 1e-4):.2%})"

    named = {
        "Worst qubits": [
            text(q.qubit, q.flip_rate, q.std_error) for q in diagnosis.qubits if q.stands_out
        ],
        "Worst couplers": [
            text("{}-{}".format(*c.qubits), c.error, c.std_error)
            for c in diagnosis.couplers
            if c.stands_out
        ],
    }
    return [(title, ", ".join(texts[:_NAMED])) for title, texts in named.items() if texts]


def diagnose(record: Record) -> Diagnosis | None:
    """The rates, from all Z shots, even those that failed a check. Two qubits are too few."""
    target, layout = record.plan.target, record.info.get("layout", {})
    width = target.num_qubits
    rows = np.flatnonzero(record.rows(*Z_KINDS, rejected=True))[: _MAX_BITS // width]
    if width < 3 or not len(rows):
        return None
    groups = int(np.clip(len(rows) // record.plan.shots_per_setting, 2, _GROUPS))
    wrong = words.unpack(words.take(record.bits, rows) ^ words.from_string(target.bits), width)
    wrong ^= 2 * wrong.sum(axis=1, keepdims=True) > width
    names = list(layout.get("data_qubits", range(width)))
    checks, failed = [], np.zeros((len(rows), 0), np.bool_)
    if record.checks is not None and (checks := list(layout.get("check_qubits", ()))):
        failed = words.unpack(words.take(record.checks, rows), len(checks))

    data, alarms = Rates.of(wrong, groups), Rates.of(failed[~wrong.any(axis=1)], groups)
    pairs: list[tuple[int, int]] = []
    gates = Rates(np.zeros(0), np.zeros(0))
    # Independent errors cannot make a qubit wrong more often than not; another target can.
    if layout.get("gates") and np.max(data.values - 5 * data.errors) < 0.5:
        column = {qubit: index for index, qubit in enumerate([*names, *checks])}
        guards = record.guards if checks else ()
        reads = [(column[guard.qubit], column[q]) for guard in guards for q in guard.reads]
        fit = fit_flips(np.hstack([wrong, failed]), width, layout["gates"], reads, groups)
        data = _capped(np.array(fit.qubits)[:, :width], fit.isolation)
        alarms = _capped(np.array(fit.qubits)[:, width:], alarms)
        pairs, gates = fit.pairs, fit.couplers

    compared = width + len(checks) + len(pairs)
    sigmas = -float(special.stdtrit(groups - 1, _FALSE_ALARMS / compared))
    # A check's rate cannot be wholly told from that of its gates.
    working = (part.values[part.values <= _DEAD] for part in (data, gates))
    least = sum(float(np.median(values)) for values in working if len(values))
    qubits = [
        *_entries(names, data, sigmas),
        *_entries(checks, alarms, sigmas, least),
    ]
    failures = _entries(checks, Rates.of(failed, groups), sigmas)
    return Diagnosis(
        len(rows),
        tuple(QubitRate(*entry) for entry in _worst_first(qubits)),
        tuple(CouplerRate(*entry) for entry in _worst_first(_entries(pairs, gates, sigmas))),
        tuple(CheckRate(*entry[:3]) for entry in _worst_first(failures)),
    )


def _capped(fitted: Floats, seen: Rates) -> Rates:
    """A qubit's own rate is at most what is seen of it, and is that if the fit has no signal."""
    return Rates(*np.where((seen.values < fitted[0]) | (seen.values > _DEAD), seen, fitted))


_Entry = tuple[Any, float, float, bool]


def _entries(names: Iterable[Any], rates: Rates, sigmas: float, least: float = 0.0) -> list[_Entry]:
    """Each name with its rate, its error, and whether it stands out from the others that work."""
    entries, working = [], rates.values <= _DEAD
    for index, (name, rate, error) in enumerate(zip(names, *rates, strict=True)):
        others = np.array(rates)[:, working & (np.arange(len(working)) != index)]
        usual, noise = np.median(others, axis=1) if others.size else (least or np.inf, 0.0)
        # The median of a few is noisy too.
        doubt = math.hypot(error, _FACTOR * noise * math.sqrt(2 / max(others.shape[1], 2)))
        stands_out = rate - sigmas * doubt > _FACTOR * max(usual, least)
        entries.append((name, float(rate), float(error), bool(stands_out)))
    return entries


def _worst_first(entries: list[_Entry]) -> list[_Entry]:
    return sorted(entries, key=lambda entry: -entry[1])
