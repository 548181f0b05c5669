"""The analysis of a record."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ghz_qiskit.estimator import assumptions, phase
from ghz_qiskit.estimator.assumptions import TRUSTED_MEASUREMENT as TRUSTED_MEASUREMENT
from ghz_qiskit.estimator.counts.mislabelling import suspect_circuit
from ghz_qiskit.estimator.estimate import NO_FIDELITY, Estimate, summarize
from ghz_qiskit.estimator.intervals import blocks
from ghz_qiskit.estimator.intervals.quantity import Quantity, mean_parity, proportion
from ghz_qiskit.estimator.mitigation import Readout
from ghz_qiskit.estimator.provenance import placement_of
from ghz_qiskit.protocol import words
from ghz_qiskit.protocol.drawing import count_settings
from ghz_qiskit.protocol.plan import Plan
from ghz_qiskit.protocol.protocols import EQUATOR_KINDS, PROTOCOLS, Z_KINDS, Kind
from ghz_qiskit.protocol.record import Record
from ghz_qiskit.protocol.words import Flags
from ghz_qiskit.support.errors import DEFAULT_CONFIDENCE, InputError, check_confidence

_FEW_BLOCKS = 30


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
    if not tally.z_shots + tally.equator_shots:
        result = _nothing("No shot passed the checks.", record, fields)
    elif plan.shots_per_setting > 1:
        result = _analyze_blocks(record, in_z, on_equator, fields)
    else:
        result = analyze_tally(tally, plan.protocol, plan.z_share, plan, **fields)
    if record.checks is not None:
        result = _with_checks(result, record, tally, made)
    if info.get("options", {}).get("circuit") and result.interval[1] < 0.5:
        result = _warn(result, *suspect_circuit(record))
    if np.any(plan.of_kind(Kind.PHASE, Kind.CALIBRATION)):
        result = _with_extras(result, record, tally)
    return result


def _count(flags: Flags) -> int:
    return int(np.count_nonzero(flags))


def _warn(result: Estimate, *warnings: str) -> Estimate:
    return replace(result, warnings=(*result.warnings, *warnings))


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
    record: Record, in_z: Flags, on_equator: Flags, fields: dict[str, Any]
) -> Estimate:
    plan, size = record.plan, record.plan.shots_per_setting
    counted = (in_z | on_equator).reshape(-1, size)
    shots = counted.sum(axis=1, dtype=np.float64)
    errors = (counted & record.errors.reshape(-1, size)).sum(axis=1, dtype=np.float64)
    heads = plan[::size]
    z, equator = heads.of_kind(Kind.Z) & (shots > 0), ~heads.of_kind(Kind.Z) & (shots > 0)
    if min(z.sum(), equator.sum()) < 2:
        return _nothing("An error bar needs two Z blocks and two others.", record, fields)

    one_setting = np.zeros(z.sum(), np.int64)
    population = 1 + -1 * blocks.repeated_rate(errors[z], shots[z], one_setting)
    labels = heads.masks if heads.angle_steps is None else heads.angle_steps
    distinct, settings = np.unique(labels[equator], axis=0, return_inverse=True)
    if len(distinct) == count_settings(plan.protocol, plan.target.num_qubits):
        rate = blocks.repeated_rate(errors[equator], shots[equator], settings.ravel())
        which = f"all {len(distinct):,} settings on the equator at equal weight"
    else:
        rate = blocks.sampled_rate(errors[equator], shots[equator], population)
        which = "a sample of the settings on the equator, with the variance between them"
    coherence = 1 + -2 * rate
    result = Estimate(
        **vars(summarize(0.5 * population + 0.5 * coherence, fields["confidence"])),
        **fields,
        shots=int(shots.sum()),
        protocol=plan.protocol,
        population=population.value,
        coherence=coherence.value,
        error_rate=float(errors.sum() / shots.sum()),
        method=f"Population and coherence apart, from blocks of {size:,} shots: {which}.",
        assumptions=(
            *assumptions.of_measurement(plan),
            "Any drift shows in the scatter between blocks, and does not depend on the settings.",
        ),
    )
    if len(heads) < _FEW_BLOCKS:
        return _warn(
            result,
            f"{len(heads)} blocks say little about how blocks differ by drift, setting and twirl, "
            f"so the error bars are rough. Use {_FEW_BLOCKS} or more.",
        )
    return result


def _with_checks(result: Estimate, record: Record, tally: Tally, made: int) -> Estimate:
    accepted = tally.z_shots + tally.equator_shots
    guarded = record.guards or record.info.get("options", {}).get("guards")
    selection = (assumptions.CHECKED_STATE, *[assumptions.BLIND_GUARDS] * bool(guarded))
    result = replace(
        result,
        shots=made,
        acceptance=accepted / made,
        assumptions=(*result.assumptions, *selection),
    )
    z_made = _count(record.rows(*Z_KINDS, rejected=True))
    # The hypergeometric spread of the Z shots among the accepted ones.
    share = z_made / made
    variance = accepted * share * (1 - share) * (made - accepted) / max(made - 1, 1)
    excess = abs(tally.z_shots - accepted * share) - 0.5
    if variance > 5 and special.ndtr(-excess / math.sqrt(variance)) < 1e-5:
        return _warn(
            result,
            "The checks accept Z shots and the others at different rates, so the result may be "
            "biased. Look for crosstalk between the check qubits and the measurement.",
        )
    return result


def _with_extras(result: Estimate, record: Record, tally: Tally) -> Estimate:
    """Add the phase fit and readout mitigation, as far as the plan has shots for them."""
    target, confidence = record.plan.target, result.confidence
    fit = None
    if np.any(record.plan.of_kind(Kind.PHASE)):
        fit = _fit_phase(record) if tally.z_shots else None
        result = replace(result, phase_shots=_count(record.rows(Kind.PHASE, rejected=True)))
        if fit is None:
            result = _warn(replace(result, at_phase=NO_FIDELITY), "Too few shots to fit the phase.")
        else:
            detection = PROTOCOLS[record.plan.protocol].z_detection
            population = 1 + -1 / detection * proportion(tally.z_errors, tally.z_shots)
            result = with_phase(result, population, fit)

    if not np.any(record.plan.of_kind(Kind.CALIBRATION)):
        return result
    calibration = words.take(record.bits, record.rows(Kind.CALIBRATION, rejected=True))
    readout = Readout(calibration, target.num_qubits)
    result = replace(result, calibration_shots=len(calibration), mitigated=NO_FIDELITY)
    if objection := readout.objection(result.shots, tally.equator_shots if tally.z_shots else 0):
        return _warn(result, objection)
    deviations = words.take(record.bits, record.rows(*Z_KINDS)) ^ words.from_string(target.bits)
    coherence = mean_parity(tally.equator_errors, tally.equator_shots)
    result = replace(
        result,
        mitigated=summarize(readout.fidelity(deviations, coherence), confidence),
        mitigated_at_phase=fit
        and summarize(readout.fidelity(deviations, fit.coherence), confidence),
        assumptions=(
            *result.assumptions,
            "For mitigation only: qubits start in |0> and are misread independently.",
        ),
    )
    if readout.is_correlated():
        return _warn(
            result,
            "The calibration shows misreads that are correlated between qubits, against the "
            "readout model. Do not rely on the mitigated fidelity.",
        )
    return result


def with_phase(result: Estimate, population: Quantity, fit: phase.PhaseFit) -> Estimate:
    """The result with a fitted phase and the fidelity there."""
    result = replace(
        result,
        phase=math.remainder(result.target.phase + fit.phase, math.tau),
        phase_error=fit.error,
        at_phase=summarize(0.5 * population + 0.5 * fit.coherence, result.confidence),
    )
    if fit.resolved:
        return result
    return _warn(
        result, "The coherence does not stand clear of the noise, so the phase is unknown."
    )


def _fit_phase(record: Record) -> phase.PhaseFit | None:
    cosines, sines = (record.errors[record.rows(*kinds)] for kinds in (EQUATOR_KINDS, [Kind.PHASE]))
    if min(len(cosines), len(sines)) < 2:
        return None

    def coherence(part: slice) -> phase.Coherence:
        cosine, sine = (mean_parity(_count(row[part]), len(row[part])) for row in (cosines, sines))
        return phase.from_quadratures(cosine, sine)

    return phase.fit_phase(*map(coherence, (slice(None), slice(0, None, 2), slice(1, None, 2))))
