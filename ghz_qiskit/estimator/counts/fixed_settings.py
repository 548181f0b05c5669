"""The fidelity as (P + C)/2, for settings that no protocol drew."""

from dataclasses import replace

from ghz_qiskit.estimator.counts.angles import read_angles
from ghz_qiskit.estimator.counts.strings import Reach, Reading, read_strings
from ghz_qiskit.estimator.counts.table import Counts
from ghz_qiskit.estimator.estimate import Estimate, Fidelity, summarize
from ghz_qiskit.estimator.intervals.quantity import Quantity, proportion
from ghz_qiskit.estimator.records import TRUSTED_MEASUREMENT, with_phase
from ghz_qiskit.protocol.protocols import Kind
from ghz_qiskit.protocol.target import Target
from ghz_qiskit.support.errors import InputError


def analyze_apart(
    counts: Counts, target: Target, confidence: float, *, fit_phase: bool = False
) -> Estimate:
    """The population from the Z shots, and the coherence from the best of the other settings."""
    in_z = counts.rows(Kind.Z)
    if not in_z.any():
        raise InputError(
            "no shot has Z on every qubit, and a coherence is not a fidelity. "
            "Add the counts of the setting Z."
        )
    population = proportion(counts.total(in_z & ~counts.errors(target)), counts.total(in_z))
    readings = _readings(counts, target, population)
    reading = readings[0]
    fit, used = None, reading.used
    if fit_phase:
        for other in readings:
            try:
                fit, rows = other.fit()
            except InputError:
                if other is readings[-1]:
                    raise
            else:
                used = used | rows
                break

    if reading.reach == Reach.BOUND:
        fidelity = _bound(population, reading.coherence, confidence)
        method = (
            f"A bound only, P + (parity - 1)/2, from Z and {reading.method}, whose parity is "
            f"{reading.coherence.value:.4f}. More settings would give the fidelity."
        )
    else:
        fidelity = summarize(0.5 * population + 0.5 * reading.coherence, confidence)
        method = f"Population and coherence apart: Z, and {reading.method}."
    warnings = (*reading.warnings, *counts.omissions(in_z | used))
    if fidelity.std_error == 0:
        warnings += ("The shots show no scatter, so the variance says nothing; use the interval.",)
    result = Estimate(
        **vars(fidelity),
        target=target,
        shots=counts.total(in_z | reading.used),
        protocol=None,
        confidence=confidence,
        population=population.value,
        coherence=None if reading.reach == Reach.BOUND else reading.coherence.value,
        method=method,
        assumptions=(
            TRUSTED_MEASUREMENT,
            "Shots are independent and the state is the same for every setting: "
            "the error bars do not include drift.",
            *reading.assumptions,
        ),
        warnings=warnings,
    )
    if fit is None:
        return result
    result = replace(result, phase_shots=counts.total(used & ~reading.used))
    return with_phase(result, population, fit)


def _readings(counts: Counts, target: Target, population: Quantity) -> list[Reading]:
    """Best first. The order rests on the settings alone, never on the outcomes."""
    readers = {read_strings: (Kind.XY, Kind.PHASE), read_angles: (Kind.ANGLE,)}
    readings = []
    objection = InputError(
        f"Z alone gives the population ({population.value:.4f}), and a population is not a "
        "fidelity: a classical mixture has it too. Add X/Y strings such as "
        f"{'X' * min(target.num_qubits, 12)}{'...' * (target.num_qubits > 12)}, or angles."
    )
    for read, kinds in readers.items():
        if counts.rows(*kinds).any():
            try:
                readings.append(read(counts, target, population))
            except InputError as error:
                objection = error
    if not readings:
        raise objection
    return sorted(readings, key=lambda reading: (-reading.reach, -counts.total(reading.used)))


def _bound(population: Quantity, parity: Quantity, confidence: float) -> Fidelity:
    """The fidelity is at least P + (parity - 1)/2, and at most P and (1 + parity)/2."""
    least = summarize(population + 0.5 * parity + -0.5, confidence)
    # Either of the two upper limits can fail, so they share that side's chance.
    most = min(part.bounds((1 - confidence) / 4)[1] for part in (population, 0.5 + 0.5 * parity))
    low = least.interval[0]
    return Fidelity(None, None, (low, min(max(most, least.lower_bound), 1.0)), least.lower_bound)
