"""Every pair of options, in every call: it gives the predicted fidelity, or a known refusal."""

import inspect
import itertools
import math
import random
from pathlib import Path

import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector
from qiskit_aer.primitives import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import ghz_qiskit as ghz
from tests import truth

TARGET = ghz.Target("01", -1)
PHASE, SHOTS = 2.0, 100
PROFILES = f"""
backends.starts = {{ device = "fake_manila", start_error = 0.05 }}
backends.worn = {{ device = "fake_manila", error_scale = 1.2, dead_qubits = [0] }}
backends.turned = {{ device = "fake_manila", added_phase = {PHASE} }}
"""


def flagged():
    """The target on qubits 2 and 0, but for the half of the shots that qubit 1 flags."""
    circuit = QuantumCircuit(3)
    circuit.h(1)
    circuit.compose(ghz.line_circuit(TARGET), [2, 0], inplace=True)
    circuit.cx(1, 0)
    return {"circuit": circuit, "data_qubits": [2, 0], "check_qubits": [1]}


OPTIONS = {
    "guards": {"guards": True},
    "min_acceptance": {"guards": True, "min_acceptance": 0.8},
    "check_qubits": flagged(),
    "physical_qubits": {"physical_qubits": [3, 2, 1]},
    "avoid_qubits": {"avoid_qubits": [0]},
    "avoid_couplers": {"avoid_couplers": [(3, 4)]},
    "feed-forward": {"preparation": "feed-forward"},
    "blocks": {"shots_per_setting": 2},
    "state": {"circuit": Statevector(ghz.line_circuit(TARGET))},
    "sampler": {"backend": SamplerV2.from_backend(FakeManilaV2())},
    "start_error": {"backend": "starts"},
    "faults": {"backend": "worn", "avoid_qubits": [0]},
    "added_phase": {"backend": "turned", "phase_offset": PHASE},
    "checks": {"checks": True},
    "mitigate": {"mitigate": True},
    "fit_phase": {"fit_phase": True},
    "phase_offset": {"phase_offset": 0.5},
    "guhne": {"protocol": "guhne"},
    "dfe": {"protocol": "dfe"},
    "untwirled": {"twirl": False},
    "aer": {"engine": "aer"},
    "stim": {"engine": "stim"},
    "circuit": {"circuit": ghz.line_circuit(TARGET)},
}
OWN = ("check_qubits", "state", "circuit")
REFUSALS = {
    **{(name, "mitigate"): "Leave out mitigate" for name in ("guards", "min_acceptance")},
    **{(name, "feed-forward"): "not both" for name in OWN},
    **{(name, "checks"): "Leave out checks" for name in OWN[1:]},
    **{("sampler", name): "none of ours" for name in ("aer", "stim")},
    ("feed-forward", "checks"): "Checks come with the device preparation",
    ("blocks", "dfe"): "measures each setting once",
}


def joined(names):
    given = {"backend": "fake_manila"}
    for name in names:
        given |= OPTIONS[name]
    if "physical_qubits" in given and "circuit" in given:
        given["physical_qubits"] = given["physical_qubits"][: given["circuit"].num_qubits]
    return given


def fit(first, second):
    """Whether both can be asked for at once, and must then work."""
    one, other = OPTIONS[first], OPTIONS[second]
    agree = all(
        one[key] is other[key] or one[key] == other[key] == [0] for key in {*one} & {*other}
    )
    return agree and not {(first, second), (second, first)} & {*REFUSALS}


def covering():
    """Few sets of options that fit, among which every pair occurs."""
    rng, rows = random.Random(0), []
    left = {frozenset(pair) for pair in itertools.combinations(OPTIONS, 2) if fit(*pair)}

    def pairs(row):
        return {*map(frozenset, itertools.combinations(row, 2))}

    def draw():
        row = min(map(sorted, left))
        for name in rng.sample([*OPTIONS], len(OPTIONS)):
            if pairs([*row, name]) & left - pairs(row) and all(fit(name, other) for other in row):
                row.append(name)
        return row

    while left:
        rows.append(max((draw() for _ in range(5)), key=lambda row: len(pairs(row) & left)))
        left -= pairs(rows[-1])
    return rows


def call(function, first, given, **more):
    known = inspect.signature(function).parameters
    return function(first, **{name: given[name] for name in given if name in known}, **more)


def measured(given):
    plan = call(ghz.draw_plan, TARGET, given, calibration_shots=SHOTS * ("mitigate" in given))
    return ghz.analyze(call(ghz.measure, plan, given))


def submitted(given):
    assert ghz.submit(TARGET, out="run.npz", yes=True, **given).state == "collected"
    return ghz.collect("run.npz")


@pytest.fixture(autouse=True)
def _profiles(monkeypatch):
    Path("backends.toml").write_text(PROFILES)
    monkeypatch.setattr("ghz_qiskit.workflows.run._PREDICTION_SHOTS", 20_000)


@pytest.mark.parametrize("names", covering(), ids="+".join)
def test_options_that_fit_give_their_prediction(names):
    given = joined(names) | {"shots": SHOTS, "seed": 1}
    # No prediction knows of a fault or comes from a Sampler, so the plain device stands in.
    known = given | {"backend": "starts" if "start_error" in names else "fake_manila"}
    known |= {"phase_offset": 0.0} if "added_phase" in names else {}
    predicted = call(ghz.prepare, TARGET, known).predicted_raw_fidelity
    results = [ghz.estimate_fidelity(TARGET, **given), measured(given), submitted(given)]
    used = {*results[0].data_qubits, *results[0].check_qubits}
    assert used.isdisjoint(given.get("avoid_qubits", ()))
    assert {*results[0].data_qubits} <= {*given.get("physical_qubits", range(5))}
    if "circuit" not in given:
        results += ghz.sweep([2], **{"mitigate": False} | given).points
    # An estimate is 1 - 1.5 x the share of errors, or near it.
    share = (1 - predicted) / 1.5
    for result in results:
        scatter = 1.5 * math.sqrt(share * (1 - share) / SHOTS / (result.acceptance or 1))
        assert abs(result.fidelity - predicted) < truth.SIGMAS * scatter + 0.03


@pytest.mark.parametrize("names", REFUSALS, ids="+".join)
def test_options_that_clash_are_refused_with_the_reason(names):
    with pytest.raises(ghz.InputError, match=REFUSALS[names]):
        ghz.estimate_fidelity(TARGET, **joined(names))
