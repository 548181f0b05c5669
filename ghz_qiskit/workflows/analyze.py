"""The one call that analyses any data."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ghz_qiskit.estimator.counts.analysis import analyze_table
from ghz_qiskit.estimator.counts.fixed_settings import Request, counted_population
from ghz_qiskit.estimator.counts.scores import stated_share
from ghz_qiskit.estimator.counts.table import Counts, Values, lost_warning
from ghz_qiskit.estimator.estimate import Estimate
from ghz_qiskit.estimator.intervals.quantity import Quantity
from ghz_qiskit.estimator.kept import certify_kept
from ghz_qiskit.estimator.records import analyze_record
from ghz_qiskit.protocol.drawing import MAX_COPIES
from ghz_qiskit.protocol.protocols import PROTOCOLS, Kind
from ghz_qiskit.protocol.record import Record
from ghz_qiskit.protocol.target import MAX_QUBITS, Target, amended, as_target, check_measured
from ghz_qiskit.readers.reading import Reading
from ghz_qiskit.readers.request import Settings, UnclearError, make_request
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
from ghz_qiskit.workflows.commands import example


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
    bits: Sequence[int] | str | None = None,
    shots: int | None = None,
    angle_unit: str = "rad",
    fit_phase: bool = False,
    random_settings: bool = False,
    mqc: bool = False,
    population: float | None = None,
    population_error: float | None = None,
    confidence: float | None = None,
    list: bool = False,
) -> Estimate | Any:
    """Estimate the fidelity from data that exists, with the estimator that fits it.

    A run knows its own target, protocol and total, and refuses options that contradict them.

    Args:
        data: A `Record`, or an `Estimate` with one; the path of a file, a folder or a zip, or a
            list of paths; or mappings and lists that hold counts, shots, expectation values,
            DataFrames, or the results of Qiskit, Braket, pytket or Cirq.
        target: A `Target`, the string t or a number of qubits. By default |0..0> + |1..1>.
        qubits: The number of qubits, where neither the target nor the data shows it.
        sign: The target's sign, "plus" or "minus".
        phase: The target's phase, in radians.
        protocol: "ruan", "guhne" or "dfe", if it drew a fresh setting for each shot.
        total: The copies from which the measured ones were drawn, to certify the rest.
        reverse_bits: The outcomes have qubit 0 leftmost. Settings and target still do not.
        key: Which part of the data: a path, a file, a sheet, a register, or field=value.
        settings: The setting of each set in turn, or patterns such as "theta{k}={k}*pi/4".
        bits: The state's bits within a wider register, qubit 0 first.
        shots: The shots of each setting, for probabilities or values that do not give them.
        angle_unit: "rad", "deg" or "pi": the unit of angles that are plain numbers.
        fit_phase: Also report the state's phase, and the fidelity at that phase.
        random_settings: The X/Y strings or angles were drawn uniformly at random, not chosen.
        mqc: The scan is an echo (multiple quantum coherences). It gives no verdict.
        population: The population, for a scan that comes without Z shots.
        population_error: The standard error of `population`.
        confidence: The level of the interval and the lower bound: a run's own, or 0.95.
        list: Estimate nothing, and return a dict for each set: its path, shots, width and setting.

    >>> counts = {"ZZ": {"00": 480, "11": 470, "01": 50}, "XX": {"00": 470, "11": 480, "10": 50}}
    >>> result = analyze(counts | {"YY": {"01": 490, "10": 460, "11": 50}})
    >>> round(result.fidelity, 3), round(result.std_error, 3)
    (0.925, 0.006)
    """
    given = {
        name: value
        for name, value in locals().items()
        if name != "data" and value is not None and value is not False and str(value) != "rad"
    }
    check_flags(fit_phase=fit_phase, random_settings=random_settings, mqc=mqc, list=list)
    given_population = _stated_population(population, population_error)
    if protocol is not None:
        check_choice("protocol", protocol, PROTOCOLS)
    total = None if total is None else check_integer("total", total, 1, MAX_COPIES)
    confidence = None if confidence is None else check_confidence(confidence)
    reading = _find_data(data, given)
    if list:
        return reading.describe()
    try:
        found, z_shots, in_data = reading.read()
    except UnclearError as error:
        raise _explained(error, reading, given) from error
    sources = reading.sources()
    name, aim = reading.name, qubits if target is None else target
    try:
        if isinstance(found, Record):
            check_measured(found.plan.target, aim, sign, phase)
            _check_run(found, protocol, total, fit_phase, given)
            return _analyze_run(found, name, total, confidence)
        state = amended(Target(found.num_qubits), aim, sign, phase)
        level = confidence or DEFAULT_CONFIDENCE
        if z_shots is not None and given_population is None:
            in_z = z_shots.reversed() if reverse_bits else z_shots
            given_population = counted_population(in_z, state)
        if in_data and not (given_population or protocol or total):
            given_population = in_data
            sources += (f"the population that the data states, {in_data.value:.4g}",)
        if isinstance(found, Values):
            turned = ("reverse_bits",) * (z_shots is None)
            _refuse(given, ("protocol", "total", *turned), "expectation values have no shots")
        result = analyze_table(
            found,
            Request(state, level, fit_phase, random_settings, mqc, angle_unit, given_population),
            protocol=protocol,
            reverse_bits=reverse_bits,
            for_kept=total is not None,
        )
        if result.record is not None:
            result = replace(
                _analyze_run(result.record, name, total, confidence), _counts=result._counts
            )
        elif total is not None and isinstance(found, Counts):
            if fit_phase:
                raise InputError(_NO_EXTRAS)
            result = certify_kept(result, total, found.total(~found.measured), found.copies)
    except InputError as error:
        raise _explained(reading.blame(error), reading, given) from error
    return replace(result, sources=sources)


def _explained(error: InputError, reading: Reading, given: Mapping[str, Any]) -> InputError:
    """Where the data is unclear: with what it holds, and the options that would settle it."""
    if not isinstance(error, UnclearError):
        return error
    advice = [example(reading.files, {**given, **error.fix})] if error.fix else []
    return InputError("\n".join([reading.explain(error), *advice]))


def _find_data(data: Any, options: Mapping[str, Any]) -> Reading:
    target, qubits = options.get("target"), options.get("qubits")
    size = None if target is None else as_target(target).num_qubits
    if qubits is not None and size not in (None, check_integer("qubits", qubits, 2, MAX_QUBITS)):
        raise InputError(f"--target has {size} bits, but --qubits is {qubits}.")
    return Reading(data, make_request(size or qubits, options))


_NO_EXTRAS = "shots for the phase or for calibration cannot certify kept copies. Leave out --total."


def _stated_population(value: float | None, error: float | None) -> Quantity | None:
    value = None if value is None else check_number("population", value, 0, 1)
    error = None if error is None else check_number("population_error", error, 0, 1)
    if value is not None and error is not None:
        return stated_share(value, error)
    if value is not None or error is not None:
        raise InputError("--population and --population-error go together. Give both.")
    return None


def _refuse(given: Collection[str], options: Iterable[str], reason: str) -> None:
    for option in options:
        if option in given:
            raise InputError(f"{reason}. Leave out --{option.replace('_', '-')}.")


def _check_run(
    record: Record, protocol: str | None, total: int | None, fit_phase: bool, given: Collection[str]
) -> None:
    plan = record.plan
    if protocol not in (None, plan.protocol):
        raise InputError(f"this run used {plan.protocol}, not {protocol}. Leave out --protocol.")
    if total is not None and plan.total not in (None, total):
        raise InputError(
            f"this run was drawn from {plan.total:,} copies, not {total:,}. Leave out --total."
        )
    if fit_phase and not plan.of_kind(Kind.PHASE).any():
        raise InputError("this run has no shots for the phase. Measure it again with --fit-phase.")
    _refuse(given, ("reverse_bits", "bits"), "a run knows the order of its bits")
    foreign = ("settings", "shots", "angle_unit", "mqc", "population", "population_error")
    _refuse(given, foreign, "a run knows what it measured")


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
