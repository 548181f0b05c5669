"""Sets of one setting are compared before they are pooled."""

import numpy as np
import pytest

import ghz_qiskit as ghz

OUTCOMES = ("00", "11", "01", "10")


def warned(rng, setting, shots, errors):
    def draw(error):
        counts = rng.multinomial(shots, np.repeat([1 - error, error], 2) / 2)
        return dict(zip(OUTCOMES, counts.tolist(), strict=True))

    data = {"ZZ": [draw(0.1)], "XX": [draw(0.1)]} | {setting: list(map(draw, errors))}
    return any(f"pooled for {setting} differ" in text for text in ghz.analyze(data).warnings)


@pytest.mark.parametrize("setting", ["ZZ", "XX"])
def test_only_sets_that_differ_get_a_warning(setting):
    rng = np.random.default_rng(1)
    for shots, error in [(30, 0.002), (100, 0.3), (100_000, 0.1)]:
        assert not warned(rng, setting, shots, [error] * 200)
    # Ten standard errors apart.
    assert warned(rng, setting, 4000, [0.06, 0.06, 0.12])
