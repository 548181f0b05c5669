"""The fidelity as (P + C)/2, or a bound on it, for settings that no protocol drew."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ghz_qiskit.estimator import assumptions
from ghz_qiskit.estimator.counts import echo, limits, stabilizers
from ghz_qiskit.estimator.counts.angles import read_angles
from ghz_qiskit.estimator.counts.reading import HARMLESS_LEAK, Fitted, Parity, Reach, Reading
from ghz_qiskit.estimator.counts.sampling import Draw, Patterns
from ghz_qiskit.estimator.counts.stabilizers import Bound
from ghz_qiskit.estimator.counts.strings import read_strings
from ghz_qiskit.estimator.counts.table import Counts, Data, Values
from ghz_qiskit.estimator.estimate import Estimate, Fidelity
from ghz_qiskit.estimator.intervals.quantity import Quantity, proportion
from ghz_qiskit.estimator.records import with_phase
from ghz_qiskit.protocol import scoring
from ghz_qiskit.protocol.protocols import Kind
from ghz_qiskit.protocol.target import Target
from ghz_qiskit.protocol.words import Flags
from ghz_qiskit.support import display
from ghz_qiskit.support.errors import InputError

_NO_DRIFT = (
    "Shots are independent and the state is the same for every setting: "
    "the error bars do not include drift."
)
_VOUCHED_FOR = (
    "Values and their errors are taken as given. If they were mitigated elsewhere, they and the "
    "verdict are yours to vouch for."
)
_SHARED_SHOTS = (
    "The standard error takes the values as independent; the limits also hold if the parities of "
    "Zs share their shots."
)
_NO_SCATTER = "The shots show no scatter, so the variance says nothing; use the interval."


@dataclass(frozen=True)
class Request:
    """What the user asked for, and what they said of the data."""

    target: Target
    confidence: float
    fit_phase: bool = False
    random_settings: bool = False
    mqc: bool = False
    angle_unit: str = "rad"
    """The unit that plain numbers were read in. The angles are in radians already."""
    population: Quantity | None = None


class _Population(NamedTuple):
    share: Quantity
    used: Flags
    source: str


class _Finding(NamedTuple):
    fidelity: Fidelity
    used: Flags
    method: str
    reading: Reading | None
    at_phase: Callable[[Parity], Fidelity]


def analyze_apart(data: Data, request: Request) -> Estimate:
    """The population, and the coherence from the best of the other settings."""
    found = _population(data, request)
    population = found and found.share
    readings = _readings(data, request, population)
    if found is None:
        finding = _bound(data, request, readings)
    elif readings:
        finding = _estimate(found, readings[0], request.confidence)
    else:
        raise _needs_coherence(found.share, request.target)
    fidelity, used, method, reading, at_phase = finding
    fitted = _fit(readings, population) if request.fit_phase else None
    coherence = None
    if reading and (reading.reach == Reach.WHOLE or fidelity.fidelity is not None):
        coherence = (reading.parity.sampled or reading.parity.mean).value
    stated = isinstance(data, Values)
    result = Estimate(
        **vars(fidelity),
        target=request.target,
        shots=data.total(used),
        protocol=None,
        confidence=request.confidence,
        population=population.value if population else None,
        coherence=coherence,
        method=method,
        assumptions=(
            *assumptions.of_measurement(None),
            _NO_DRIFT,
            *[_VOUCHED_FOR] * (stated or request.population is not None),
            *[_SHARED_SHOTS] * (stated and int(np.sum(data.rows(Kind.Z_PARITY) & used)) > 1),
            *(reading.assumptions if reading else ()),
        ),
        warnings=(
            *(reading.warnings if reading else ()),
            *data.omissions(used | fitted.used if fitted else used),
            *[_NO_SCATTER] * (fidelity.std_error == 0 and not stated),
        ),
        _no_verdict=echo.NO_VERDICT if request.mqc else None,
    )
    if fitted is None:
        return result
    result = replace(result, phase_shots=data.total(fitted.used & ~used))
    return with_phase(result, fitted.fit, at_phase(fitted.parity))


def counted_population(counts: Counts, target: Target) -> Quantity:
    """The share of the Z shots that give the target's string or its complement."""
    in_z = counts.rows(Kind.Z)
    passed = in_z & ~scoring.z_errors(target, counts.bits)
    return proportion(counts.total(passed), counts.total(in_z))


def _population(data: Data, request: Request) -> _Population | None:
    in_z = data.rows(Kind.Z)
    if request.population is not None:
        if in_z.any():
            raise InputError("the Z shots give the population. Leave out --population.")
        return _Population(request.population, np.zeros_like(in_z), "the given population")
    if isinstance(data, Counts) and in_z.any():
        return _Population(counted_population(data, request.target), in_z, "Z")
    whole = stabilizers.whole_population(data, request.target)
    return whole and _Population(*whole, "all parities of Zs")


def _readings(data: Data, request: Request, population: Quantity | None) -> list[Reading]:
    """Best first. The order rests on the settings alone, never on the outcomes."""
    if request.mqc:
        return [echo.read_echo(data, population)]
    patterns = None
    if isinstance(data, Counts):
        echo.refuse_echo(data, population)
        if request.random_settings and (in_z := data.rows(Kind.Z)).any():
            patterns = Patterns.of(data[in_z], request.target)
    draw = Draw(request.confidence, patterns) if request.random_settings else None
    readings, objection = [], None
    for read, kinds in {read_strings: (Kind.XY, Kind.PHASE), read_angles: (Kind.ANGLE,)}.items():
        if data.rows(*kinds).any():
            try:
                readings.append(read(data, request.target, draw))
            except InputError as error:
                objection = error
    if objection and not readings:
        raise objection
    return sorted(readings, key=lambda reading: (-reading.reach, -data.total(reading.used)))


def _estimate(population: _Population, reading: Reading, confidence: float) -> _Finding:
    def at(parity: Parity) -> Fidelity:
        return limits.with_population(parity, population.share, confidence)

    fidelity, sources = at(reading.parity), f"{population.source}, and {reading.method}"
    method = f"Population and coherence apart: {sources}."
    if reading.reach == Reach.ONE_SETTING:
        fidelity = replace(fidelity, fidelity=None, std_error=None)
        method = _bound_method(limits.lowest(reading.parity, population.share), sources)
    return _Finding(fidelity, population.used | reading.used, method, reading, at)


def _bound(data: Data, request: Request, readings: list[Reading]) -> _Finding:
    """Without a population: the bound that loses least to noise, as the settings alone tell."""
    linked = stabilizers.bound_population(data, request.target)
    options: list[tuple[Bound, Reading | None]] = [
        (_from_parity(reading.parity, floor, reading), reading)
        for reading in readings
        for floor in [None, *[linked] * bool(linked)]
        if floor or reading.parity.leak < 1 - HARMLESS_LEAK
    ]
    if not request.mqc and (generated := stabilizers.bound_fidelity(data, request.target)):
        options.append((generated, None))
    if not options:
        raise _needs_more(request.target, has_parity=bool(readings), has_links=bool(linked))
    bound, reading = min(options, key=lambda option: round(option[0].cost, 6))

    def at(parity: Parity) -> Fidelity:
        floor = linked if parity.leak > HARMLESS_LEAK else None
        least = limits.lowest(parity, floor and floor.least)
        return limits.between(least, (limits.highest(parity),), request.confidence)

    fidelity = limits.between(bound.least, bound.ceilings, request.confidence)
    return _Finding(fidelity, bound.used, _bound_method(bound.least, bound.method), reading, at)


def _from_parity(parity: Parity, floor: Bound | None, reading: Reading) -> Bound:
    least, ceiling = limits.lowest(parity, floor and floor.least), limits.highest(parity)
    if floor is None:
        method = f"{reading.method}, with no Z"
        return Bound(least, (ceiling,), 2 / (1 - parity.leak), reading.used, method)
    cost, method = 1 + (1 + parity.leak) / 2 * floor.cost, f"parities of Zs, and {reading.method}"
    return Bound(least, (ceiling, *floor.ceilings), cost, floor.used | reading.used, method)


def _bound_method(least: Quantity, sources: str) -> str:
    value = display.plus_minus(least.value, math.sqrt(least.variance))
    return f"A bound only, F >= {value}, from {sources}. More settings would give the fidelity."


def _fit(readings: list[Reading], population: Quantity | None) -> Fitted:
    """The first fit that works, with the leak or the luck in the error of its phase."""
    for reading in readings:
        try:
            fit, parity, used = reading.fit(population.value if population else 0.0)
            break
        except InputError:
            if reading is readings[-1]:
                raise
    outside = 1 - min(max((population or parity.mean).value, 0.0), 1.0)
    spread = parity.leak * outside / math.sqrt(3)
    if parity.sampled:
        spread = math.sqrt(parity.sampled.variance - parity.mean.variance)
    error = min(math.hypot(fit.error, spread / max(parity.mean.value, 1e-3)), math.pi)
    return Fitted(fit._replace(error=error), parity, used)


def _completion(target: Target) -> str:
    width = target.num_qubits
    if target.phase:
        return f"the angles (k*pi{target.phase:+g})/{width} for each k below {width}"
    string = "X" * width if width <= 12 else "X on every qubit"
    return (
        f"{string} for a bound; for the fidelity, all X/Y strings with an even number of Ys, or "
        f"the angles k*pi/{width} for each k below {width}"
    )


def _needs_coherence(population: Quantity, target: Target) -> InputError:
    share = display.plus_minus(population.value, math.sqrt(population.variance))
    return InputError(
        f"Z alone gives the population, {share}, and a population is not a fidelity: a classical "
        f"mixture has it too.\nAdd {_completion(target)}."
    )


def _needs_more(target: Target, *, has_parity: bool, has_links: bool) -> InputError:
    if has_links:
        return InputError(
            f"a classical mixture passes parities of Zs too.\nAdd {_completion(target)}."
        )
    missing = "" if has_parity else f", and {_completion(target)}"
    return InputError(
        "no shot has Z on every qubit, and without it these settings cannot tell the target from "
        f"an unentangled state.\nAdd the counts of the setting Z, or --population{missing}."
    )
