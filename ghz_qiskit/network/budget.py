"""How many shots of Ruan's protocol a precision or a certificate needs."""

import math
from bisect import bisect_left
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from scipy import stats

from ghz_qiskit.estimator.intervals.quantity import clopper_pearson
from ghz_qiskit.estimator.intervals.unmeasured import Sample
from ghz_qiskit.estimator.kept import DETECTION, SLACK, highest_share, lowest_share, worst_variance
from ghz_qiskit.protocol.drawing import MAX_COPIES, MAX_SHOTS
from ghz_qiskit.protocol.words import Floats, Integers
from ghz_qiskit.support import display
from ghz_qiskit.support.errors import (
    DEFAULT_CONFIDENCE,
    InputError,
    check_confidence,
    check_integer,
    check_number,
)

_DETECTION = DETECTION["ruan"]
_DEFAULT_POWER = 0.9
# With kept copies every number of shots is tried up to here, and then one in each 1%.
_TRY_ALL = 3000


@dataclass(frozen=True, kw_only=True, repr=False)
class Budget:
    """The shots that a goal needs. The attributes are named as the keys of `to_dict()`."""

    fidelity: float
    confidence: float
    total: int | None
    precision: float | None = None
    threshold: float | None = None
    power: float | None = None
    shots: int | None = None
    """The fewest that reach the goal. None if no sample of `total` copies does."""
    steady_shots: int | None = None
    """The power rises in a saw-tooth; from this many shots on, it stays high enough."""
    max_errors: int | None = None
    """The most errors in `shots` that still give the certificate."""
    reached_power: float | None = None
    std_error: float | None = None
    """At `shots`. For kept copies, its worst case."""
    half_width: float | None = None
    """Half the width of the interval at `shots`, for the expected number of errors."""

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values, with None for whatever does not apply."""
        return asdict(self)

    def __repr__(self) -> str:
        return display.fields_as_text(self._title(), self._rows())

    def _repr_html_(self) -> str:
        return display.fields_as_html(self._title(), self._rows())

    def _title(self) -> str:
        return f"Shots for a GHZ state of fidelity {self.fidelity:.10g}, with any number of qubits"

    def _rows(self) -> list[tuple[str, str]]:
        level = display.percent(self.confidence)
        if self.power is None:
            goal = f"a standard error of at most {self.precision:g}"
        else:
            goal = f"certify a fidelity above {self.threshold:.10g} with {level} confidence"
            goal += f", in at least {display.percent(self.power)} of runs"
        if self.total is not None:
            goal += f", for the copies kept of {self.total:,}"
        if self.shots is None:
            advice = "none can do it; make more copies, or ask for less"
            return [("Goal", goal), ("Shots", advice)]
        shots = f"{self.shots:,}"
        if self.total is not None:
            shots += f", which keeps {self.total - self.shots:,} copies"
        elif self.steady_shots not in (None, self.shots):
            shots += f"; some larger numbers fall short, but none from {self.steady_shots:,} on"
        rows = [("Goal", goal), ("Shots", shots)]
        if self.reached_power is not None:
            chance = display.round_down(100 * self.reached_power, 1)
            errors = display.counted(self.max_errors or 0, "error")
            rows.append(("Power", f"{chance}%: the chance of at most {errors}"))
        digits = display.digits_for(self.std_error)
        error, half = (display.round_up(x or 0, digits) for x in (self.std_error, self.half_width))
        return [
            *rows,
            ("Standard error", error + (" (worst case)" if self.total else "")),
            (f"{level} interval", f"about {half} to each side"),
            ("Assumes", "Ruan's Protocol 1, on independent copies of that fidelity."),
        ]


def budget(
    fidelity: float,
    *,
    precision: float | None = None,
    power: float | None = None,
    threshold: float | None = None,
    total: int | None = None,
    confidence: float = DEFAULT_CONFIDENCE,
) -> Budget:
    """The shots needed for a precision or, by default, to certify entanglement.

    Args:
        fidelity: The raw fidelity that you expect, readout errors included.
        precision: The standard error wanted. The 95% interval reaches about twice as far.
        power: The chance wanted that the lower bound exceeds the threshold. By default 0.9.
        threshold: The fidelity to certify. By default 1/2, which proves entanglement.
        total: Measure a sample of this many copies, and reach the goal for the rest.
        confidence: The level of the interval and of the lower bound.

    >>> budget(0.9, precision=0.01).shots
    1400
    >>> budget(0.9, power=0.99).shots
    33
    """
    fidelity = check_number("fidelity", fidelity, 0, 1)
    given: dict[str, Any] = {
        "fidelity": fidelity,
        "confidence": check_confidence(confidence),
        "total": None if total is None else check_integer("total", total, 2, MAX_COPIES),
    }
    total, tail = given["total"], 1 - given["confidence"]
    if precision is not None:
        if power is not None or threshold is not None:
            raise InputError("Ask for a precision, or for a power and a threshold, not for both.")
        given["precision"] = check_number("precision", precision, 0, 1, ends=False)
        given["shots"] = _for_precision(fidelity, given["precision"], total)
    else:
        threshold = check_number("threshold", 0.5 if threshold is None else threshold, 0, 1)
        power = check_number("power", _DEFAULT_POWER if power is None else power)
        if not 0.5 <= power < 1:
            raise InputError(f"power must be at least 0.5 and below 1, like 0.9, not {power:g}.")
        if fidelity <= threshold and total is None:
            raise InputError(
                f"No number of shots certifies more than {threshold:g} at a fidelity of "
                f"{fidelity:g}. Lower the threshold, or ask for a precision."
            )
        given |= {"threshold": threshold, "power": power}
        if fidelity > threshold:
            given |= _Certificate(fidelity, threshold, tail, power).cost(total)
    if given.get("shots") is not None:
        given |= _error_bars(fidelity, given["shots"], total, tail)
    return Budget(**given)


def _error_rate(fidelity: float) -> float:
    return float(_DETECTION) * (1 - fidelity)


def _variance(fidelity: float, shots: int, total: int | None) -> float:
    if total is None:
        return (2 * fidelity + 1) * (1 - fidelity) / (2 * shots)
    return worst_variance(fidelity, shots, total - shots, total, float(_DETECTION))


def _too_many() -> InputError:
    return InputError(f"That needs more than the limit of {MAX_SHOTS:,} shots. Ask for less.")


def _for_precision(fidelity: float, precision: float, total: int | None) -> int | None:
    if fidelity == 1:
        raise InputError("At a fidelity of 1 the standard error is 0. Assume less, such as 0.99.")

    def enough(shots: int) -> bool:
        return _variance(fidelity, shots, total) <= precision**2 * (1 + 1e-12)

    def past_best(shots: int) -> bool:
        return _variance(fidelity, shots + 1, total) > _variance(fidelity, shots, total)

    # Measuring too many leaves few kept copies, whose mean then scatters.
    best = MAX_SHOTS if total is None else min(total - 1, MAX_SHOTS)
    best = bisect_left(range(best), True, lo=1, key=past_best)
    if enough(best):
        return bisect_left(range(best), True, lo=1, key=enough)
    if best == MAX_SHOTS:
        raise _too_many()
    return None


def _error_bars(fidelity: float, shots: int, total: int | None, tail: float) -> dict[str, float]:
    errors = round(shots * _error_rate(fidelity))
    low, high = (min(rate / _DETECTION, 1) for rate in clopper_pearson(errors, shots, tail / 2))
    if total is not None:
        sample = Sample(total, shots, _DETECTION)
        low = min(low, 1 - highest_share(sample, errors, tail / 2))
        high = max(high, 1 - lowest_share(sample, errors, tail / 2))
    return {
        "std_error": math.sqrt(_variance(fidelity, shots, total)),
        "half_width": (high - low) / 2,
    }


@dataclass(frozen=True)
class _Certificate:
    """The exact test that a lower bound above the threshold amounts to."""

    fidelity: float
    threshold: float
    tail: float
    power: float

    def cost(self, total: int | None) -> dict[str, Any]:
        """The fields of a `Budget` that say what the certificate takes."""
        fewest, steady = self._for_measured()
        shots = fewest if total is None else self._for_kept(fewest, total)
        if shots is None or shots > MAX_SHOTS:
            if total is None or total > MAX_SHOTS:
                raise _too_many()
            return {}
        refused = bisect_left(range(shots + 1), True, key=lambda e: not self._ok(e, shots, total))
        return {
            "shots": shots,
            "steady_shots": steady if total is None else None,
            "max_errors": refused - 1,
            "reached_power": float(self._chance(refused - 1, shots)),
        }

    def _chance(self, errors: Integers | int, shots: Integers | int) -> Floats:
        chance: Floats = stats.binom.cdf(errors, shots, _error_rate(self.fidelity))
        return chance

    def _fewest_shots(self, errors: Integers | int) -> Integers:
        """The fewest shots in which this many errors still give the certificate."""
        passes = stats.nbinom.isf(self.tail, errors + 1, _error_rate(self.threshold))
        return np.asarray(errors + 1 + np.minimum(passes, MAX_COPIES), np.int64)

    def _for_measured(self) -> tuple[int, int]:
        """The first number of shots with enough power, and the first after which all have it.

        A tooth begins where one more error is allowed. The power is highest there, and falls.
        """

        def enough(errors: int) -> bool:
            return bool(self._chance(errors, self._fewest_shots(errors)) >= self.power)

        near = bisect_left(range(MAX_SHOTS), True, key=enough)
        if self._fewest_shots(near) > MAX_SHOTS:
            return MAX_COPIES, MAX_COPIES
        # The power takes about 2 (1 - threshold)/gap teeth to gain the height of one.
        reach = 10 + math.ceil(6 * (1 - self.threshold) / (self.fidelity - self.threshold))
        errors = np.arange(max(near - reach, 0), near + reach)
        starts, ends = self._fewest_shots(errors), self._fewest_shots(errors + 1) - 1
        first = int(starts[self._chance(errors, starts) >= self.power][0])
        short = ends[self._chance(errors, ends) < self.power]
        return first, int(short.max(initial=first - 1)) + 1

    def _for_kept(self, fewest: int, total: int) -> int | None:
        """Success does not last as the sample grows, because ever fewer copies are kept."""
        most = min(total - 1, MAX_SHOTS)

        def enough(shots: int) -> bool:
            errors = stats.binom.ppf(self.power, shots, _error_rate(self.fidelity))
            return self._ok(int(errors), shots, total)

        failed, shots = fewest - 1, fewest
        while shots <= most:
            if enough(shots):
                return bisect_left(range(shots), True, lo=failed + 1, key=enough)
            step = 1 if shots < _TRY_ALL else max(min(shots, total - shots) // 100, 1)
            failed, shots = shots, shots + step
        return None

    def _ok(self, errors: int, shots: int, total: int | None) -> bool:
        """Whether an analysis would put the lower bound above the threshold."""
        if clopper_pearson(errors, shots, self.tail)[1] >= _error_rate(self.threshold):
            return False
        if total is None:
            return True
        sample = Sample(total, shots, _DETECTION)
        too_bad = math.ceil(round(sample.kept * (1 - self.threshold), 6)) - SLACK
        return too_bad > 0 and sample.rules_out(too_bad, errors, self.tail)
