"""The choice of the estimator that fits some counts or values."""

from dataclasses import replace

from ghz_qiskit.estimator.counts import drawn_settings
from ghz_qiskit.estimator.counts.fixed_settings import Request, analyze_apart
from ghz_qiskit.estimator.counts.mislabelling import suspect_labels, suspect_signs
from ghz_qiskit.estimator.counts.table import Counts, Data, Values
from ghz_qiskit.estimator.counts.units import suspect_unit
from ghz_qiskit.estimator.estimate import Estimate
from ghz_qiskit.estimator.records import analyze_record, analyze_tally
from ghz_qiskit.protocol.protocols import PROTOCOLS, Kind
from ghz_qiskit.support.errors import InputError

_SORTED = (
    "The rows are sorted by setting, or follow a pattern. If they were measured in that order and "
    "not in the drawn one, drift can bias the result."
)


def analyze_table(
    data: Data,
    request: Request,
    *,
    protocol: str | None = None,
    reverse_bits: bool = False,
    for_kept: bool = False,
) -> Estimate:
    """A protocol's estimate if it drew the settings, and otherwise P and C apart.

    `for_kept` refuses data from which the copies that were not measured cannot be certified.
    """
    if (request.mqc or request.population) and (protocol or for_kept):
        raise InputError("--mqc and --population do not go with --protocol or --total.")
    if reverse_bits and isinstance(data, Counts):
        data = data.reversed()
    unit = suspect_unit(data, request.target, request.angle_unit, mqc=request.mqc)
    hints = unit or _suspect_target(data, request, reverse_bits)
    try:
        if isinstance(data, Values) or request.mqc or request.population:
            result = analyze_apart(data, request)
        else:  # A record keeps the hints for its export.
            hinted = replace(data, warnings=(*hints, *data.warnings))
            result = _analyze_counts(hinted, request, protocol, for_kept)
    except InputError as error:
        if unit:
            raise InputError(f"{str(error).splitlines()[0]}\n{unit[0]}") from error
        raise
    warnings = (*hints, *result.warnings) if hints else (*result.warnings, *_beyond_limits(result))
    return replace(result, warnings=tuple(dict.fromkeys(warnings)), _counts=data)


def _suspect_target(data: Data, request: Request, reverse_bits: bool) -> tuple[str, ...]:
    if request.mqc:
        return ()
    if isinstance(data, Values):
        return suspect_signs(data, request.target)
    return suspect_labels(data, request.target, was_reversed=reverse_bits)


def _beyond_limits(result: Estimate) -> tuple[str, ...]:
    if result.protocol or min(result.fidelity or 0.0, 1.0) <= result.interval[1] + 1e-9:
        return ()
    return (
        "The estimate lies above the population, which no fidelity does, so quote the limits. Few "
        "shots, a part of the settings, drift or a wrong label can each cause this.",
    )


def _analyze_counts(
    counts: Counts, request: Request, protocol: str | None, for_kept: bool
) -> Estimate:
    target, confidence, fit_phase = request.target, request.confidence, request.fit_phase
    numbered = counts.copies is not None
    if protocol is None and not (numbered and counts.planned):
        if for_kept:
            raise InputError(
                "kept copies need a fresh setting for each shot, drawn by a protocol. Give a "
                "table with a copy column, or --protocol if one drew these, or leave out --total."
            )
        return analyze_apart(counts, request)

    name = protocol or drawn_settings.guess_protocol(counts)
    record, rows = drawn_settings.as_record(counts, target, name, *[Kind.PHASE] * fit_phase)
    doubt = drawn_settings.doubt_settings(record, counts.shots[rows])
    in_blocks = drawn_settings.doubt_order(record) if counts.ordered and not doubt else None
    # Without copy numbers, the order of the rows need not be that of the shots.
    if numbered and (for_kept or protocol is None):
        doubt = doubt or in_blocks
    if for_kept and counts.total(~rows):
        doubt = doubt or f"{counts.total(~rows):,} shots are in other settings than its own"
    if doubt:
        reason = f"{PROTOCOLS[name].title} did not draw this data: {doubt}."
        if for_kept:
            raise InputError(f"{reason}\nKept copies cannot be certified; leave out --total.")
        result = analyze_apart(counts, request)
        note = f"{reason} So population and coherence are estimated apart."
        return replace(result, warnings=(*result.warnings, note))

    if counts.ordered and not in_blocks and (not fit_phase or record.rows(Kind.PHASE).any()):
        # Shots without an outcome stay in the record, and are warned of from there.
        warnings = counts[counts.measured].omissions(rows[counts.measured])
        return analyze_record(replace(record, info={"warnings": list(warnings)}), confidence)
    result = analyze_tally(
        drawn_settings.tally(record, counts.shots[rows]),
        name,
        record.plan.z_share,
        target=target,
        confidence=confidence,
        warnings=counts.omissions(rows) + (_SORTED,) * bool(in_blocks),
    )
    if not fit_phase:
        return result
    drawn = request.random_settings or not counts.total(~rows)
    fitted = analyze_apart(counts, replace(request, random_settings=drawn))
    return replace(
        result,
        phase=fitted.phase,
        phase_error=fitted.phase_error,
        at_phase=fitted.at_phase,
        phase_shots=fitted.phase_shots,
        warnings=fitted.warnings + (_SORTED,) * bool(in_blocks),
    )
