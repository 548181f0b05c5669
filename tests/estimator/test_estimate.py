from dataclasses import replace

import numpy as np
import pytest
from qiskit.quantum_info import Pauli

import ghz_qiskit as ghz
from ghz_qiskit.estimator import assumptions
from ghz_qiskit.protocol import words
from ghz_qiskit.protocol.drawing import with_flips
from tests import truth

LAYOUT = {
    "data_qubits": [20, 22, 21],
    "check_qubits": [19, 23],
    "guards": [{"qubit": 23, "reads": [22]}],
    "gates": [],
    "couplers": [[19, 20], [20, 21], [21, 22], [22, 23]],
}


def record(fidelity=0.9, **options):
    plan = ghz.draw_plan(3, 1000, seed=1, **options)
    state = truth.noisy_ghz(plan.target, fidelity)
    return truth.measured(plan, [state], np.random.default_rng(1))


def printed(result):
    return " ".join(str(result).split())


def guarded(fidelity):
    made = record(fidelity, fit_phase=True)
    rejected = np.arange(len(made.plan))[:, None] % 4 == 0
    info = {"layout": LAYOUT, "backend": "fake", "engine": "stim", "origin": "simulated from it"}
    return ghz.analyze(replace(made, checks=words.pack(rejected), info=info))


def test_a_result_from_a_device_names_its_qubits():
    result = guarded(0.9)
    for key in ("data_qubits", "check_qubits", "guards"):
        assert result.to_dict()[key] == LAYOUT[key]
    assert "Data qubits 20, 22, 21 Check qubits 19 Guards 23" in printed(result)
    assert "on fake, simulated from it by Stim" in printed(result)


def test_without_a_device_there_are_no_qubits_to_name():
    result = ghz.analyze(replace(record(), info={"layout": {"data_qubits": [0, 1, 2]}}))
    assert (result.data_qubits, result.check_qubits, result.guards) == (None, None, None)


@pytest.mark.parametrize("fidelity", [0.3, 0.5, 0.9])
def test_a_post_selected_figure_is_never_called_raw(fidelity):
    result = guarded(fidelity)
    assert "raw" not in printed(result).split()
    assert "the post-selected fidelity" in printed(result)
    assert f"{result.acceptance * 1000:.0f} shots passed the checks and guards" in printed(result)
    assert assumptions.BLIND_GUARDS in result.assumptions


def test_a_verdict_can_be_withheld_and_sources_named():
    result = replace(ghz.analyze(record()), _no_verdict="an echo", sources=("sheet 2",))
    assert result.lower_bound > 0.5
    assert (result.to_dict()["entangled"], result.to_dict()["sources"]) == (False, ["sheet 2"])
    assert "Read sheet 2" in printed(result)
    assert "no verdict: an echo" in printed(result)


@pytest.mark.parametrize(
    ("twirl", "flips", "assumed"),
    [
        (False, False, {assumptions.SYMMETRIC_READOUT}),
        (True, False, {assumptions.INDEPENDENT_READOUT}),
        (False, True, set()),
    ],
)
@pytest.mark.parametrize("size", [1, 10])
def test_a_result_says_what_it_needs_of_the_readout(twirl, flips, assumed, size):
    made = record(twirl=twirl, shots_per_setting=size)
    result = ghz.analyze(replace(made, plan=with_flips(made.plan, 1)) if flips else made)
    both = {assumptions.SYMMETRIC_READOUT, assumptions.INDEPENDENT_READOUT}
    assert both & set(result.assumptions) == assumed


@pytest.mark.parametrize("twirl", [False, True])
def test_only_without_the_twirl_does_asymmetric_readout_certify_a_product_state(twirl):
    rng, qubit = np.random.default_rng(1), [np.cos(0.4), np.sin(0.4)]
    kets = [Pauli(name).to_matrix() @ np.kron(qubit, qubit) for name in ("II", "XX", "YY", "ZZ")]
    state = np.mean([np.outer(ket, ket.conj()) for ket in kets[: 4 if twirl else 1]], axis=0)
    made = truth.measured(ghz.draw_plan(2, 100_000, twirl=twirl, seed=1), [state], rng)
    result = ghz.analyze(replace(made, bits=made.bits & words.pack(rng.random((100_000, 2)) > 0.1)))
    assert result.entangled != twirl
    if not twirl:
        truth.assert_near(result, 0.516, slack=0.0005)
