import numpy as np
import pytest
from scipy import stats

from ghz_qiskit import InputError, Target, budget
from ghz_qiskit.estimator.kept import with_kept
from ghz_qiskit.estimator.records import Tally, analyze_tally


def analysis(errors, shots, total=None):
    tally = Tally(0, 0, shots, errors)
    result = analyze_tally(tally, "ruan", 1 / 3, target=Target(3), confidence=0.95)
    return result if total is None else with_kept(result, errors, shots, total).kept


@pytest.mark.parametrize(
    ("fidelity", "threshold", "power", "confidence"),
    [
        (0.9, 0.5, 0.9, 0.95),
        (0.6, 0.5, 0.8, 0.99),
        (0.53, 0.5, 0.5, 0.95),
        (0.995, 0.99, 0.95, 0.95),
        (1.0, 0.99, 0.9, 0.95),
        (0.1, 0.0, 0.99, 0.5),
    ],
)
def test_power_agrees_with_trying_every_number_of_shots(fidelity, threshold, power, confidence):
    result = budget(fidelity, threshold=threshold, power=power, confidence=confidence)
    shots = np.arange(1, 2 * result.steady_shots + 50)
    allowed = stats.binom.ppf(1 - confidence, shots, 2 / 3 * (1 - threshold)) - 1
    powers = stats.binom.cdf(allowed, shots, 2 / 3 * (1 - fidelity))
    assert result.shots == shots[powers >= power][0]
    assert result.steady_shots == shots[powers < power][-1] + 1
    assert result.reached_power == pytest.approx(powers[result.shots - 1])


def test_the_allowed_errors_are_those_that_the_analysis_certifies():
    result = budget(0.7)
    assert analysis(result.max_errors, result.shots).entangled
    assert not analysis(result.max_errors + 1, result.shots).entangled


def test_precision_is_the_standard_error_that_the_analysis_reports():
    result = budget(0.85, precision=0.0045)
    assert result.shots == 10_000
    seen = analysis(1000, 10_000)
    assert seen.std_error == pytest.approx(0.0045) == result.std_error
    assert np.ptp(seen.interval) / 2 == pytest.approx(result.half_width)


@pytest.mark.parametrize(("total", "threshold"), [(150, 0.7), (70, 0.7), (30, 0.5)])
def test_kept_copies_agree_with_trying_every_sample(total, threshold):
    def enough(shots):
        errors = int(stats.binom.ppf(0.9, shots, 2 / 3 * 0.07))
        return analysis(errors, shots, total).lower_bound > threshold

    result = budget(0.93, threshold=threshold, total=total)
    assert result.shots == next(filter(enough, range(1, total)), None)


def test_a_large_sample_is_enough_and_no_larger_than_needed():
    result = budget(0.9, threshold=0.885, total=10**6)
    assert analysis(result.max_errors, result.shots, 10**6).lower_bound > 0.885
    assert result.reached_power >= 0.9
    assert 1 <= result.shots / budget(0.9, threshold=0.885).shots < 1.05


def test_precision_for_kept_copies():
    shots = np.arange(1, 2000)
    variances = 0.1 / shots + 0.16 * 2000**2 / (1999 * shots * (2000 - shots))
    assert budget(0.8, precision=0.025, total=2000).shots == shots[variances <= 0.025**2][0]
    assert budget(0.8, precision=0.999 * variances.min() ** 0.5, total=2000).shots is None


@pytest.mark.parametrize("fidelity", [0.8, 0.9, 0.9000001, 0.92])
def test_says_when_no_sample_can(fidelity):
    result = budget(fidelity, threshold=0.9, total=200)
    assert result.shots is None
    assert "none can" in repr(result)
    assert "none can" in result._repr_html_()


@pytest.mark.parametrize(
    ("fidelity", "options", "message"),
    [
        (1.2, {}, "from 0 to 1"),
        (0.5, {}, "No number of shots"),
        (0.50001, {}, "limit of"),
        (0.9, {"precision": 1e-9}, "limit of"),
        (0.9, {"precision": 0}, "above 0"),
        (1, {"precision": 0.1}, "Assume less"),
        (0.9, {"precision": 0.1, "power": 0.9}, "not for both"),
        (0.9, {"power": 90}, "like 0.9"),
        (0.9, {"total": 1}, "total must be"),
    ],
)
def test_refusals(fidelity, options, message):
    with pytest.raises(InputError, match=message):
        budget(fidelity, **options)
