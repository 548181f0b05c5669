"""The tests of whether a protocol drew some settings."""

from dataclasses import replace

import numpy as np
import pytest

import ghz_qiskit as ghz
from ghz_qiskit.estimator.counts import drawn_settings


def doubt(plan):
    record = ghz.Record(plan=plan, bits=plan.masks)
    return drawn_settings.doubt_settings(record, np.ones(len(plan))) or drawn_settings.doubt_order(
        record
    )


@pytest.mark.parametrize("protocol", ["ruan", "guhne", "dfe"])
def test_true_draws_pass(protocol):
    sizes = [(2, 60), (3, 3000), (8, 500), (12, 4000), (70, 300)]
    doubts = [
        doubt(ghz.draw_plan(qubits, shots, protocol=protocol, seed=seed))
        for qubits, shots in sizes
        for seed in range(40)
    ]
    # At one in 5,000, two doubts among 200 have a chance of 0.08%.
    assert sum(map(bool, doubts)) <= 1


@pytest.mark.parametrize(("qubits", "size"), [(3, 100), (10, 10), (20, 2), (70, 2)])
def test_blocks_are_noticed(qubits, size):
    assert doubt(ghz.draw_plan(qubits, 3000, shots_per_setting=size, seed=1))


@pytest.mark.parametrize(("qubits", "size"), [(10, 10), (20, 2), (70, 2)])
def test_blocks_are_noticed_even_when_shuffled(qubits, size):
    plan = ghz.draw_plan(qubits, 3000, shots_per_setting=size, seed=1)
    assert "more often" in doubt(plan[np.random.default_rng(1).permutation(3000)])


def test_sorted_shots_are_noticed():
    plan = ghz.draw_plan(40, 600, seed=1)
    assert "blocks" in doubt(plan[np.argsort(plan.kinds)])


def test_a_qubit_that_never_gets_y_is_noticed():
    plan = ghz.draw_plan(40, 600, seed=1)
    assert "more often" in doubt(replace(plan, target=ghz.Target(41)))
