"""The one call that analyses any data."""

from dataclasses import replace
from typing import Any

import numpy as np

from ghz_qiskit.estimator.counts.analysis import analyze_counts
from ghz_qiskit.estimator.counts.table import lost_warning
from ghz_qiskit.estimator.estimate import Estimate
from ghz_qiskit.estimator.kept import certify_kept
from ghz_qiskit.estimator.records import analyze_record
from ghz_qiskit.protocol.drawing import MAX_COPIES
from ghz_qiskit.protocol.protocols import PROTOCOLS, Kind
from ghz_qiskit.protocol.record import Record
from ghz_qiskit.protocol.target import MAX_QUBITS, Target, amended, as_target, check_measured
from ghz_qiskit.readers.documents import Settings
from ghz_qiskit.readers.reading import read_data
from ghz_qiskit.support.errors import (
    DEFAULT_CONFIDENCE,
    InputError,
    NotFinishedError,
    check_choice,
    check_confidence,
    check_flags,
    check_integer,
    check_number,
)


def analyze(
    data: Any,
    *,
    target: Target | int | str | None = None,
    qubits: int | None = None,
    sign: int | str | None = None,
    phase: float | None = None,
    protocol: str | None = None,
    total: int | None = None,
    reverse_bits: bool = False,
    key: str | None = None,
    settings: Settings | None = None,
    angle_unit: str = "rad",
    fit_phase: bool = False,
    random_settings: bool = False,
    mqc: bool = False,
    population: float | None = None,
    population_error: float | None = None,
    confidence: float | None = None,
) -> Estimate:
    """Estimate the fidelity from data that exists, with the estimator that fits it.

    A run knows its own target, protocol and total, and refuses options that contradict them.

    Args:
        data: A `Record`, or an `Estimate` with one; the path of a run file, JSON, CSV or .xlsx;
            the paths of one table for each node, qubit 0 first; a mapping from settings to counts,
            lists of bits or `BitArray`s; or a Sampler result.
        target: A `Target`, the string t or a number of qubits. By default |0..0> + |1..1>.
        qubits: The number of qubits, where neither the target nor the data shows it.
        sign: The target's sign, "plus" or "minus".
        phase: The target's phase, in radians.
        protocol: "ruan", "guhne" or "dfe", if it drew a fresh setting for each shot.
        total: The copies from which the measured ones were drawn, to certify the rest.
        reverse_bits: The outcomes have qubit 0 leftmost. Settings and target still do not.
        key: Which counts of a document, which sheet, or which register of a Sampler result.
        settings: The setting of each circuit of a Sampler result, or of a list of counts.
        angle_unit: "rad", "deg" or "pi": the unit of angles that are plain numbers.
        fit_phase: Also report the state's phase, and the fidelity at that phase.
        random_settings: The X/Y strings or angles were drawn uniformly at random, not chosen.
        mqc: The scan is an echo (multiple quantum coherences). It gives no verdict.
        population: The population, for a scan that comes without Z shots.
        population_error: The standard error of `population`.
        confidence: The level of the interval and the lower bound: a run's own, or 0.95.

    >>> counts = {"ZZ": {"00": 480, "11": 470, "01": 50}, "XX": {"00": 470, "11": 480, "10": 50}}
    >>> result = analyze(counts | {"YY": {"01": 490, "10": 460, "11": 50}})
    >>> round(result.fidelity, 3), round(result.std_error, 3)
    (0.925, 0.006)
    """
    check_flags(
        reverse_bits=reverse_bits, fit_phase=fit_phase, random_settings=random_settings, mqc=mqc
    )
    check_choice("angle_unit", angle_unit, ("rad", "deg", "pi"))
    if population is not None:
        population = check_number("population", population, 0, 1)
    if population_error is not None:
        population_error = check_number("population_error", population_error, 0, 1)
    if protocol is not None:
        check_choice("protocol", protocol, PROTOCOLS)
    total = None if total is None else check_integer("total", total, 1, MAX_COPIES)
    confidence = None if confidence is None else check_confidence(confidence)
    target = _sized(target, qubits)
    size = None if target is None else as_target(target).num_qubits
    found, name = read_data(data, size, key, settings)
    try:
        if isinstance(found, Record):
            check_measured(found.plan.target, target, sign, phase)
            _check_run(found, protocol, total)
            _check_run_options(found, reverse_bits, fit_phase)
            return _analyze_run(found, name, total, confidence)
        result = analyze_counts(
            found,
            amended(Target(found.num_qubits), target, sign, phase),
            confidence or DEFAULT_CONFIDENCE,
            protocol=protocol,
            reverse_bits=reverse_bits,
            fit_phase=fit_phase,
            for_kept=total is not None,
            random_settings=random_settings,
            mqc=mqc,
            population=population,
            population_error=population_error,
            angle_unit=angle_unit,
        )
        if result.record is not None:
            return _analyze_run(result.record, name, total, confidence)
        if total is None:
            return result
        if fit_phase:
            raise InputError(_NO_EXTRAS)
        return certify_kept(result, total, found.total(~found.measured), found.copies)
    except InputError as error:
        raise InputError(f"{name}: {error}") from error


_NO_EXTRAS = "shots for the phase or for calibration cannot certify kept copies. Leave out --total."


def _sized(target: Target | int | str | None, qubits: int | None) -> Target | int | str | None:
    if qubits is None:
        return target
    qubits = check_integer("qubits", qubits, 2, MAX_QUBITS)
    if target is not None and (size := as_target(target).num_qubits) != qubits:
        raise InputError(f"--target has {size} bits, but --qubits is {qubits}.")
    return qubits if target is None else target


def _check_run(record: Record, protocol: str | None, total: int | None) -> None:
    plan = record.plan
    if protocol not in (None, plan.protocol):
        raise InputError(f"this run used {plan.protocol}, not {protocol}. Leave out --protocol.")
    if total is not None and plan.total not in (None, total):
        raise InputError(
            f"this run was drawn from {plan.total:,} copies, not {total:,}. Leave out --total."
        )


def _check_run_options(record: Record, reverse_bits: bool, fit_phase: bool) -> None:
    if reverse_bits:
        raise InputError("a run knows the order of its bits. Leave out --reverse-bits.")
    if fit_phase and not record.plan.of_kind(Kind.PHASE).any():
        raise InputError("this run has no shots for the phase. Measure it again with --fit-phase.")


def _analyze_run(
    record: Record, name: str, total: int | None, confidence: float | None
) -> Estimate:
    plan, info = record.plan, record.info
    lost = 0 if record.measured is None else int(np.count_nonzero(~record.measured))
    if "jobs" in info and lost == len(plan):
        raise NotFinishedError(f"{name} has no shots yet. Fetch them with `ghz-qiskit collect`.")
    # The record takes on what was asked for, so that its export gives the same result.
    own = info.get("confidence", info.get("options", {}).get("confidence", DEFAULT_CONFIDENCE))
    if confidence not in (None, own):
        record = replace(record, info={**info, "confidence": confidence})
    if total not in (None, plan.total):
        record = replace(record, plan=replace(plan, total=total))
    result = analyze_record(record, confidence or own)
    if lost and "jobs" not in info:  # A hardware run says itself what became of its shots.
        result = replace(result, warnings=(*result.warnings, lost_warning(lost, len(plan))))
    if record.plan.total is None:
        return result
    try:
        if plan.of_kind(Kind.PHASE, Kind.CALIBRATION).any():
            raise InputError(_NO_EXTRAS)
        return certify_kept(result, record.plan.total, lost, plan.copies)
    except InputError as error:
        if total is not None:
            raise
        return replace(result, warnings=(*result.warnings, str(error)))
