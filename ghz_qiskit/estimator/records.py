"""The analysis of a record."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ghz_qiskit.estimator import assumptions, blocks, phase
from ghz_qiskit.estimator.counts.mislabelling import suspect_circuit
from ghz_qiskit.estimator.estimate import NO_FIDELITY, Estimate, Fidelity, summarize
from ghz_qiskit.estimator.intervals.quantity import Quantity, mean_parity, proportion
from ghz_qiskit.estimator.mitigation import Readout, TooWeakError
from ghz_qiskit.estimator.provenance import placement_of
from ghz_qiskit.protocol.plan import Plan
from ghz_qiskit.protocol.protocols import EQUATOR_KINDS, PROTOCOLS, Z_KINDS, Kind
from ghz_qiskit.protocol.record import Record
from ghz_qiskit.protocol.words import Flags
from ghz_qiskit.support.errors import DEFAULT_CONFIDENCE, InputError, check_confidence


class Tally(NamedTuple):
    """The shots and the errors of a protocol's two kinds of setting."""

    z_shots: int
    z_errors: int
    equator_shots: int
    equator_errors: int


def analyze_tally(
    tally: Tally, protocol: str, z_share: float, plan: Plan | None = None, **fields: Any
) -> Estimate:
    """The estimate from shots that each drew a fresh setting; `fields` go into the result.

    The `plan`, if there is one, shows whether the shots were twirled or their readout flipped.
    """
    rules = PROTOCOLS[protocol]
    z_cost, equator_cost = rules.costs(z_share)
    shots, errors = tally.z_shots + tally.equator_shots, tally.z_errors + tally.equator_errors
    if math.isclose(z_cost, equator_cost):
        fidelity = 1 + -z_cost * proportion(errors, shots)
        interval = "exact Clopper-Pearson interval"
    else:
        z_loss = z_cost * proportion(tally.z_errors, shots)
        equator_loss = equator_cost * proportion(tally.equator_errors, shots)
        fidelity = 1 + -1 * (z_loss + equator_loss)
        # No shot is an error of both kinds, so the two losses are anticorrelated.
        overlap = 2 * z_loss.value * equator_loss.value / shots
        fidelity = replace(fidelity, variance=max(fidelity.variance - overlap, 0.0))
        interval = "Clopper-Pearson limits on the two kinds of error, combined"
    warnings = list(fields.pop("warnings", ()))
    if errors in (0, shots):
        warnings.append(
            "Every shot scored the same, so the variance says nothing; use the interval."
        )
    z_seen = rules.z_detection * tally.z_shots
    return Estimate(
        **vars(summarize(fidelity, fields["confidence"])),
        shots=shots,
        protocol=protocol,
        population=1 - tally.z_errors / z_seen if z_seen else None,
        coherence=1 - 2 * tally.equator_errors / tally.equator_shots
        if shots > tally.z_shots
        else None,
        error_rate=errors / shots,
        method=f"{rules.title}, with a fresh setting for each shot; {interval}.",
        assumptions=(
            *assumptions.of_measurement(plan),
            assumptions.BLIND_NOISE,
            assumptions.FIXED_SHOTS,
        ),
        warnings=tuple(warnings),
        **fields,
    )


def analyze_record(record: Record, confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
    """Everything that a record shows: its plan decides on mitigation and the phase fit."""
    plan, info = record.plan, record.info
    in_z, on_equator = record.rows(*Z_KINDS), record.rows(*EQUATOR_KINDS)
    made = _count(record.rows(*Z_KINDS, *EQUATOR_KINDS, rejected=True))
    tally = Tally(
        _count(in_z),
        _count(in_z & record.errors),
        _count(on_equator),
        _count(on_equator & record.errors),
    )
    if not made:
        raise InputError("No shot has an outcome, so there is nothing to analyse.")
    fields = {
        "target": plan.target,
        "confidence": check_confidence(confidence),
        "backend": info.get("backend"),
        "engine": info.get("engine"),
        "seed": plan.seed,
        "warnings": tuple(info.get("warnings", ())),
        "record": record,
        **placement_of(record)._asdict(),
    }
    reading = blocks.read_blocks(record) if plan.shots_per_setting > 1 else None
    if not tally.z_shots + tally.equator_shots:
        result = _nothing("No shot passed the checks.", record, fields)
    elif reading:
        result = _analyze_blocks(record, reading, tally, fields)
    elif plan.shots_per_setting > 1:
        result = _nothing("An error bar needs two Z blocks and two others.", record, fields)
    else:
        result = analyze_tally(tally, plan.protocol, plan.z_share, plan, **fields)
    if record.checks is not None:
        result = _with_checks(result, record, tally, made)
    if info.get("options", {}).get("circuit") and result.interval[1] < 0.5:
        result = _warn(result, *suspect_circuit(record))
    if np.any(plan.of_kind(Kind.PHASE, Kind.CALIBRATION)):
        result = _with_extras(result, record, tally, reading)
    return result


def _count(flags: Flags) -> int:
    return int(np.count_nonzero(flags))


def _warn(result: Estimate, *warnings: str) -> Estimate:
    return replace(result, warnings=(*result.warnings, *warnings))


def _assume(result: Estimate, *assumed: str) -> Estimate:
    return replace(result, assumptions=(*result.assumptions, *assumed))


def _nothing(reason: str, record: Record, fields: dict[str, Any]) -> Estimate:
    result = Estimate(
        **vars(NO_FIDELITY),
        **fields,
        shots=_count(record.rows(*Z_KINDS, *EQUATOR_KINDS)),
        protocol=record.plan.protocol,
        population=None,
        coherence=None,
        method="None: there is too little data.",
        assumptions=(),
    )
    return _warn(result, reason)


def _analyze_blocks(
    record: Record, reading: blocks.Reading, tally: Tally, fields: dict[str, Any]
) -> Estimate:
    shots = tally.z_shots + tally.equator_shots
    result = Estimate(
        **vars(summarize(reading.fidelity, fields["confidence"])),
        **fields,
        shots=shots,
        protocol=record.plan.protocol,
        population=reading.population.value,
        coherence=reading.coherence.value,
        error_rate=(tally.z_errors + tally.equator_errors) / shots,
        method=reading.method,
        assumptions=(*assumptions.of_measurement(record.plan), *reading.assumptions),
    )
    return _warn(result, *reading.warnings)


def _with_checks(result: Estimate, record: Record, tally: Tally, made: int) -> Estimate:
    accepted = tally.z_shots + tally.equator_shots
    result = replace(result, shots=made, acceptance=accepted / made)
    result = _assume(
        result, assumptions.CHECKED_STATE, *[assumptions.BLIND_GUARDS] * record._guarded
    )
    z_made = _count(record.rows(*Z_KINDS, rejected=True))
    # The spread of the accepted Z shots, if the kinds were shuffled among the blocks.
    share, size = z_made / made, record.plan.shots_per_setting
    variance = accepted * share * (1 - share) * (made - accepted) / max(made - 1, 1)
    if size > 1 and made > size:
        kept = record.rows(*Z_KINDS, *EQUATOR_KINDS).reshape(-1, size).sum(axis=1)
        squares = float(kept @ kept) - accepted**2 * size / made
        variance = max(variance, share * (1 - share) * squares * made / (made - size))
    excess = abs(tally.z_shots - accepted * share) - 0.5
    if variance > 5 and special.ndtr(-excess / math.sqrt(variance)) < 1e-5:
        return _warn(
            result,
            "The checks accept Z shots and the others at different rates, so the result may be "
            "biased. Look for crosstalk between the check qubits and the measurement.",
        )
    return result


def _with_extras(
    result: Estimate, record: Record, tally: Tally, reading: blocks.Reading | None
) -> Estimate:
    """Add the phase fit and readout mitigation, as far as the plan has shots for them."""
    plan, fit = record.plan, None
    measured = result.fidelity is not None and tally.z_shots > 0
    if np.any(plan.of_kind(Kind.PHASE)):
        fit = _fit_phase(record) if measured else None
        result = replace(result, phase_shots=_count(record.rows(Kind.PHASE, rejected=True)))
        if fit is None:
            result = _warn(replace(result, at_phase=NO_FIDELITY), "Too few shots to fit the phase.")
        else:
            outside = 1 / PROTOCOLS[plan.protocol].z_detection
            population = 1 + -outside * proportion(tally.z_errors, tally.z_shots)
            at_phase = 0.5 * (reading.population if reading else population) + 0.5 * fit.coherence
            result = with_phase(result, fit, summarize(at_phase, result.confidence))
    if reading and assumptions.NO_BURSTS not in reading.assumptions:
        result = _assume(result, "For the phase and mitigation only: there are no bursts.")

    if not np.any(plan.of_kind(Kind.CALIBRATION)):
        return result
    calibration_shots = _count(record.rows(Kind.CALIBRATION, rejected=True))
    result = replace(result, calibration_shots=calibration_shots, mitigated=NO_FIDELITY)
    if record._guarded:
        return _warn(
            result, "Guards already remove misreads, so mitigation would count them twice."
        )
    try:
        readout = Readout(record, result.shots, tally.equator_shots * measured)
    except TooWeakError as error:
        return _warn(result, str(error))
    coherence = (
        reading.coherence if reading else mean_parity(tally.equator_errors, tally.equator_shots)
    )
    result = replace(
        result,
        mitigated=summarize(readout.fidelity(coherence), result.confidence),
        mitigated_at_phase=fit and summarize(readout.fidelity(fit.coherence), result.confidence),
    )
    result = _assume(result, "For mitigation only: qubits are misread alone or in pairs.")
    return _warn(result, *readout.warnings(fit.coherence if fit else coherence))


def with_phase(result: Estimate, fit: phase.PhaseFit, at_phase: Fidelity) -> Estimate:
    """The result with a fitted phase and the fidelity there."""
    result = replace(
        result,
        phase=math.remainder(result.target.phase + fit.phase, math.tau),
        phase_error=fit.error,
        at_phase=at_phase,
    )
    if fit.resolved:
        return result
    return _warn(
        result, "The coherence does not stand clear of the noise, so the phase is unknown."
    )


def _fit_phase(record: Record) -> phase.PhaseFit | None:
    cosines, sines = (_parities(record, kinds) for kinds in (EQUATOR_KINDS, [Kind.PHASE]))
    if not (cosines and sines):
        return None
    return phase.fit_phase(*map(phase.from_quadratures, cosines, sines))


def _parities(record: Record, kinds: Sequence[Kind]) -> list[Quantity]:
    """The mean parity of all shots of some kinds, and of two halves that share no block."""
    parts = slice(None), slice(0, None, 2), slice(1, None, 2)
    if record.plan.shots_per_setting == 1:
        errors = record.errors[record.rows(*kinds)]
        if len(errors) < 2:
            return []
        return [mean_parity(_count(errors[part]), len(errors[part])) for part in parts]
    found = blocks.Blocks.of(record, *kinds)
    if len(found.rows) < 2:
        return []
    rate, parities = blocks.sampled_rate(record, found), []
    for part in parts:
        shots = float(found.shots[part].sum())
        # A half has too few blocks to show its own scatter.
        factor = math.sqrt(found.shots.sum() / shots)
        alone = proportion(float(found.errors[part].sum()), shots)
        half = blocks.Rate(alone, rate.scatter.scaled(factor), factor * rate.hidden)
        parities.append(1 + -2 * half.whole())
    return parities
