from collections import Counter

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import random_clifford
from qiskit.transpiler import CouplingMap
from qiskit_aer.noise import NoiseModel

import ghz_qiskit as ghz
from tests import truth
from tests.backends.simulators.common import assert_same_distribution


def joint(record):
    checks = [0] * len(record.plan) if record.checks is None else record.checks.any(axis=1).tolist()
    return Counter(
        zip(record.plan.settings(), record.plan.twirls(), record.outcomes(), checks, strict=True)
    )


@pytest.mark.parametrize(
    ("circuit", "drawn"),
    [
        (
            ghz.line_circuit(ghz.Target("011", "minus")),
            {"fit_phase": True, "calibration_shots": 500},
        ),
        (ghz.line_circuit(ghz.Target("101", "plus", np.pi / 2)), {"fit_phase": True}),
        (ghz.line_circuit("010"), {"protocol": "dfe"}),
        (random_clifford(3, seed=1).to_circuit(), {"fit_phase": True}),
        (random_clifford(4, seed=2).to_circuit(), {"shots_per_setting": 10}),
    ],
)
def test_bits_follow_aers_distribution_for_each_setting_and_twirl(circuit, drawn, tmp_path):
    noise = "depolarizing_2q = 0.05\ndephasing = 0.005\nreadout_0_to_1 = 0.01\nreadout_1_to_0 = 0.1"
    (tmp_path / "backends.toml").write_text(f"[backends.test]\n{noise}")
    plan = ghz.draw_plan(ghz.Target("011", "minus"), 6000, seed=1, **drawn)
    options = {"circuit": circuit, "data_qubits": [0, 1, 2], "backend": "test"}
    assert_same_distribution(
        *(joint(ghz.measure(plan, engine=e, **options)) for e in ("aer", "stim"))
    )


def test_checks_agree_with_aer_and_raise_the_fidelity():
    device = GenericBackendV2(4, seed=1)
    for qubits in device.target["cx"]:
        device.target["cx"][qubits].error = 0.05
    circuit = QuantumCircuit(4, metadata={"data_qubits": [0, 1, 2], "check_qubits": [3]})
    circuit.rz(np.pi / 2, 0)
    circuit.sx(0)
    circuit.rz(np.pi / 2, 0)
    circuit.cx([0, 1, 0, 2], [1, 2, 3, 3])
    plan, options = ghz.draw_plan(3, 8000, seed=1), {"circuit": circuit, "backend": device}
    records = [
        ghz.measure(plan, engine=engine, checks=True, **options) for engine in ("aer", "stim")
    ]
    assert_same_distribution(*map(joint, records))
    assert (
        ghz.analyze(records[0]).interval[0] > ghz.analyze(ghz.measure(plan, **options)).interval[1]
    )


def test_a_device_run_agrees_with_aer_and_with_its_prediction():
    options = {"backend": "fake_sherbrooke", "checks": True}
    target = ghz.Target("0110100", "minus", 0.4)
    prediction = ghz.prepare(target, **options)
    fast = ghz.estimate_fidelity(target, shots=400_000, seed=1, **options)
    exact = ghz.estimate_fidelity(target, shots=2000, engine="aer", seed=1, **options)
    assert (fast.engine, exact.engine) == ("stim", "aer")
    assert "Pauli-twirled" in fast.warnings[-1]
    truth.assert_near(fast, prediction.predicted_raw_fidelity, slack=0.003)
    truth.assert_near(exact, fast.fidelity, slack=0.003)


def test_mitigation_recovers_the_prediction_on_a_large_grid():
    device = GenericBackendV2(81, coupling_map=CouplingMap.from_grid(9, 9), seed=1)
    options = {"backend": device, "preparation": "line", "mitigate": True}
    result = ghz.estimate_fidelity(20, shots=300_000, seed=1, **options)
    truth.assert_near(result.mitigated, ghz.prepare(20, **options).predicted_fidelity, slack=0.004)


def test_a_thousand_qubits(tmp_path):
    (tmp_path / "backends.toml").write_text("[backends.test]\ndepolarizing_2q = 0.0003")
    result = ghz.estimate_fidelity(1000, backend="test", shots=20_000, seed=1)
    # Twelve of a CNOT's 16 Paulis flip a bit, and a depolarized CNOT leaves no coherence.
    clean = (1 - 0.0003 * 12 / 16) ** 999
    truth.assert_near(result, (clean + (1 - 0.0003) ** 999) / 2)
    assert result.engine == "stim"


def not_clifford():
    turned, dynamic, other = ghz.line_circuit(3), QuantumCircuit(3, 1), QuantumCircuit(3)
    turned.rx(1e-4, 1)
    dynamic.h(0)
    dynamic.measure(0, 0)
    with dynamic.if_test((0, 1)):
        dynamic.h(1)
    other.h([0, 1, 2])
    # The chances of this measurement depend on the turn, though the state after it does not.
    biased = QuantumCircuit(3, 1)
    biased.ry(0.3, 0)
    biased.measure(0, 0)
    biased.reset(0)
    biased.compose(ghz.line_circuit(3), inplace=True)
    return [
        ({"circuit": turned}, "not a Clifford"),
        ({"circuit": biased}, "not a Clifford"),
        ({"circuit": dynamic}, "more than Pauli"),
        ({"circuit": other, "phase_offset": 0.1}, "phase"),
        ({"circuit": other, "protocol": "guhne"}, "angles"),
        ({"backend": "coherent"}, "coherent"),
        ({"backend": NoiseModel()}, "NoiseModel"),
    ]


@pytest.mark.parametrize(("options", "cause"), not_clifford())
def test_what_stim_cannot_do_is_refused_or_goes_to_aer(
    options, cause, tmp_path, monkeypatch, capsys
):
    (tmp_path / "backends.toml").write_text("[backends.coherent]\nover_rotation = 0.01")
    with pytest.raises(ghz.InputError, match=cause):
        ghz.estimate_fidelity(3, engine="stim", **options)
    monkeypatch.setattr("ghz_qiskit.backends.simulators.simulation._PROFILE_PATIENCE_S", 0)
    monkeypatch.setattr("ghz_qiskit.backends.simulators.simulation._NOTICE_S", 0)
    assert ghz.estimate_fidelity(3, shots=20, **options).engine == "aer"
    assert cause in capsys.readouterr().err
