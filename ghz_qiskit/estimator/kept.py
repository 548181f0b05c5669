"""The fidelity of the copies that were not measured, under any noise.

Averaged over settings, a shot's error operator is p (I - G). So any joint state of the copies
acts as a mixture of lists of good and bad ones, and limits that hold for each list hold for it.
"""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ghz_qiskit.estimator.estimate import Estimate, Fidelity
from ghz_qiskit.estimator.intervals.unmeasured import Sample
from ghz_qiskit.protocol.drawing import MAX_COPIES, MAX_SHOTS
from ghz_qiskit.protocol.words import Integers
from ghz_qiskit.support.errors import InputError, check_integer

DETECTION = {"ruan": Fraction(2, 3), "dfe": Fraction(1, 2)}
"""p: the chance that a shot on a bad copy is an error."""
SLACK = 1
"""Copies added to each limit. Bad copies come whole, but a fidelity can lie just beyond them."""
_UNEVEN_LEVEL = 1e-6


def certify_kept(result: Estimate, total: int, lost: int, copies: Integers | None) -> Estimate:
    """Add the copies that were kept, after a look at the numbers of those that were not."""
    ranked = np.zeros(0) if copies is None else np.sort(copies)
    if len(ranked) and ranked[-1] >= total:
        raise InputError(
            f"copy {ranked[-1]:,} is beyond a total of {total:,}, counted from 0. Correct --total."
        )
    if np.any(np.diff(ranked) == 0):
        raise InputError("a copy appears twice, but each can be measured only once.")
    errors = round((result.error_rate or 0.0) * result.shots)
    result = with_kept(result, errors, result.shots, total, lost=lost)
    if not len(ranked):
        return result
    # The Dvoretzky-Kiefer-Wolfowitz bound, which drawing without replacement only tightens.
    gap = np.abs((ranked + 0.5) / total - (np.arange(len(ranked)) + 0.5) / len(ranked)).max()
    if 2 * math.exp(-2 * len(ranked) * gap**2) >= _UNEVEN_LEVEL:
        return result
    uneven = (
        f"The measured copies' numbers do not look drawn uniformly from {total:,}. Unless they "
        "were renumbered, the limits for the kept copies do not hold."
    )
    return replace(result, warnings=(*result.warnings, uneven))


def with_kept(result: Estimate, errors: int, shots: int, total: int, *, lost: int = 0) -> Estimate:
    """The result with the fidelity of the copies that are left of `total`.

    `shots` copies were measured with `errors` errors, and `lost` more were drawn but gave no
    outcome. A loss may depend on the copy, so the limits allow any outcome for the lost ones.
    """
    detection = _detection(result)
    shots = check_integer("shots", shots, 1, MAX_SHOTS)
    errors = check_integer("errors", errors, 0, shots)
    lost = check_integer("lost", lost, 0, MAX_SHOTS)
    total = check_integer("total", total, 1, MAX_COPIES)
    if total <= shots + lost:
        raise InputError(f"total must exceed the {shots + lost:,} drawn copies, or none is kept.")

    sample, tail = Sample(total, shots + lost, detection), 1 - result.confidence
    fidelity = 1 - errors / (float(detection) * shots)
    # Never claim more for the kept copies than for the measured ones.
    interval = (
        min(lowest_share(sample, errors, tail / 2, lost), result.interval[0]),
        max(highest_share(sample, errors, tail / 2, lost), result.interval[1]),
    )
    bound = min(lowest_share(sample, errors, tail, lost), result.lower_bound)
    variance = worst_variance(max(fidelity, 0.0), shots, sample.kept, total, float(detection))
    covered = (
        f"For the {sample.kept:,} kept copies: the limits cover the share of them that a test "
        "would find in the target state, whose expectation is their mean fidelity. They hold for "
        "any noise, even copies entangled with each other, if the measured copies were drawn "
        "uniformly and the source knew neither that draw nor the settings."
    )
    warnings = result.warnings
    if lost:
        warnings += (
            f"{lost:,} of the drawn copies gave no outcome. The kept copies' limits allow any "
            "outcome for them; their estimate and its error assume that losses are random.",
        )
    return replace(
        result,
        total=total,
        kept=Fidelity(fidelity, math.sqrt(variance), interval, bound),
        assumptions=(*result.assumptions, covered),
        warnings=warnings,
    )


def lowest_share(sample: Sample, errors: int, tail: float, lost: int = 0) -> float:
    """The lower limit on the share of good copies among those kept."""
    return max(sample.kept - sample.most_bad(errors, tail, lost) - SLACK, 0) / sample.kept


def highest_share(sample: Sample, errors: int, tail: float, lost: int = 0) -> float:
    """The upper limit on that share."""
    return min((sample.kept - sample.fewest_bad(errors, tail, lost) + SLACK) / sample.kept, 1.0)


def worst_variance(fidelity: float, shots: int, kept: int, total: int, detection: float) -> float:
    """The largest mean squared error against the kept copies, for a mean fidelity of all copies.

    It is reached when each copy is either perfect or orthogonal to the target.
    """
    spread = fidelity * (1 - fidelity) * total / (total - 1)
    return (1 - fidelity) * (1 / detection - 1) / shots + spread * (1 / shots + 1 / kept)


def _detection(result: Estimate) -> Fraction:
    if result.protocol not in DETECTION:
        raise InputError(
            "Kept copies can be certified only from settings drawn by the ruan or dfe protocol. "
            "Leave out total, or measure a plan from `ghz-qiskit plan --total`."
        )
    blocks = result.record is not None and result.record.plan.shots_per_setting > 1
    if blocks or result.acceptance is not None:
        raise InputError(
            "Kept copies need a fresh setting for each shot, and no checks. Leave out total."
        )
    return DETECTION[result.protocol]
