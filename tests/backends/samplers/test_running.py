import socket

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.primitives import BackendSamplerV2, StatevectorSampler
from qiskit.quantum_info import Statevector
from qiskit.transpiler import InstructionProperties
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError
from qiskit_aer.primitives import SamplerV2 as AerSampler

import ghz_qiskit as ghz
from tests import truth
from tests.backends.samplers.providers import GATES, TARGET, Remote, Vendor, tilted

TILTED = truth.fidelity(Statevector(tilted()), TARGET)


@pytest.fixture(autouse=True)
def _offline(monkeypatch):
    def refuse(*_):
        raise AssertionError("A test tried the network.")

    monkeypatch.setattr(socket.socket, "connect", refuse)


def braket():
    provider = pytest.importorskip("qiskit_braket_provider")
    return provider.BraketSampler(provider.BraketLocalBackend())


def aqt(kind="ideal"):
    offline = pytest.importorskip("qiskit_aqt_provider").AQTProvider().offline
    from qiskit_aqt_provider.primitives import AQTSampler

    return AQTSampler(backend=getattr(offline, kind)(), options={"seed_simulator": 7})


SAMPLERS = {
    "statevector": lambda: StatevectorSampler(seed=7),
    "aer": lambda: AerSampler(seed=7),
    "backend": lambda: BackendSamplerV2(backend=AerSimulator(seed_simulator=7)),
    "braket": braket,
    "aqt": aqt,
}


@pytest.mark.parametrize("name", SAMPLERS)
def test_a_local_sampler_runs_unasked_and_finds_the_fidelity(name):
    sampler, options = SAMPLERS[name](), {"seed": 1, "shots": 6000, "shots_per_setting": 100}
    truth.assert_near(
        ghz.estimate_fidelity(TARGET, circuit=tilted(), backend=sampler, **options), TILTED
    )
    perfect = ghz.estimate_fidelity(TARGET, backend=sampler, shots=40, seed=1)
    assert perfect.fidelity == 1
    assert "simulated" in str(perfect)


@pytest.mark.parametrize("name", ["statevector", "aer"])
def test_a_seeded_sampler_gives_independent_shots_and_keeps_its_seed(name):
    sampler = SAMPLERS[name]()
    plan = ghz.draw_plan(TARGET, 1600, seed=2)
    record = ghz.measure(plan, circuit=tilted(), backend=sampler)
    truth.assert_calibrated([ghz.analyze(part) for part in truth.split(record, 80)], TILTED)
    assert sampler.seed == 7


def test_one_seed_decides_a_local_run():
    first, second = (
        ghz.estimate_fidelity(3, backend=StatevectorSampler(), shots=50, seed=3) for _ in range(2)
    )
    assert first.record.outcomes() == second.record.outcomes()


@pytest.mark.parametrize("blocks", [{"shots": 300}, {"shots": 1000, "shots_per_setting": 100}])
def test_a_hidden_seed_that_repeats_itself_is_refused(blocks):
    hidden = Remote(StatevectorSampler(seed=7))
    with pytest.raises(ghz.InputError, match="repeats its random numbers"):
        ghz.estimate_fidelity(TARGET, circuit=tilted(), backend=hidden, seed=1, yes=True, **blocks)


@pytest.mark.parametrize("kind", GATES)
def test_a_device_gets_its_own_gates_and_shows_its_noise(kind):
    device, target = Vendor(GATES[kind], qubits=4, line=kind == "pulses"), ghz.Target("01", -1, 0.4)
    sampler = BackendSamplerV2(backend=device)
    result = ghz.estimate_fidelity(
        target, backend=sampler, shots=8000, shots_per_setting=80, seed=1, yes=True
    )
    truth.assert_near(result, 1 - 0.4 * 3 / 4)
    assert len(result.data_qubits) == 2
    assert "on vendor, run through BackendSamplerV2" in str(result)


def test_a_backend_that_gives_only_counts_is_not_read_as_zeros():
    device = Vendor(GATES["pulses"])
    device.lists_shots = False
    options = {"shots": 4000, "shots_per_setting": 40, "seed": 1, "yes": True}
    result = ghz.estimate_fidelity("01", backend=BackendSamplerV2(backend=device), **options)
    truth.assert_near(result, 0.7)


def test_limits_on_circuits_and_shots_are_kept():
    device = Vendor(GATES["ions"], error=0)
    device.max_circuits, device.max_shots = 7, 40
    sampler = BackendSamplerV2(backend=device)
    result = ghz.estimate_fidelity(
        "01", backend=sampler, shots=2000, shots_per_setting=100, seed=1, yes=True
    )
    assert (result.fidelity, result.shots) == (1, 2000)
    assert sum(circuits * shots for circuits, shots in device.batches) == 2000
    assert all(circuits <= 7 and shots <= 40 for circuits, shots in device.batches)


def test_mitigation_and_the_phase_fit_go_through_a_sampler():
    noise = NoiseModel()
    noise.add_all_qubit_readout_error(ReadoutError([[0.97, 0.03], [0.06, 0.94]]))
    sampler = AerSampler(options={"backend_options": {"noise_model": noise}})
    circuit = ghz.line_circuit(ghz.Target("011", 1, 0.5))
    result = ghz.estimate_fidelity(
        "011", circuit=circuit, backend=sampler, shots=1500, mitigate=True, fit_phase=True, seed=1
    )
    truth.assert_near(result.mitigated_at_phase, 1)
    assert abs(result.phase - 0.5) < truth.SIGMAS * result.phase_error


def test_runtimes_sampler_runs_on_a_fake_device():
    from qiskit_ibm_runtime import SamplerV2
    from qiskit_ibm_runtime.fake_provider import FakeManilaV2

    options = {"shots": 6000, "shots_per_setting": 200, "seed": 1}
    result = ghz.estimate_fidelity("011", backend=SamplerV2(FakeManilaV2()), **options)
    expected = ghz.prepare("011", backend="fake_manila")
    assert result.data_qubits == expected.data_qubits
    truth.assert_near(result, expected.predicted_raw_fidelity, slack=0.02)  # Aer adds no idling.


def test_aqts_noisy_simulator_shows_its_noise():
    sampler, target = aqt("noisy"), ghz.Target("00110", -1)
    result = ghz.estimate_fidelity(target, backend=sampler, shots=1000, seed=1)
    assert result.interval[1] < 1
    # Four rxx at 1% and some thirty pulses at 0.3% spoil no more than their sum.
    assert result.fidelity > 1 - 4 * 0.01 - 30 * 0.003 - truth.SIGMAS * result.std_error


def test_a_sweep_takes_samplers():
    swept = ghz.sweep(
        [2, 3], backend=[StatevectorSampler(), "ideal"], shots=60, seed=1, out="s.csv"
    )
    assert swept.largest_certified == {"StatevectorSampler": 3, "ideal": 3}


def test_a_plain_backend_is_simulated_only_from_calibration_data():
    device = Vendor(["rz", "sx", "x", "cx"], line=True)
    with pytest.raises(ghz.InputError, match=r"BackendSamplerV2\(backend="):
        ghz.estimate_fidelity(2, backend=device)
    for pair in list(device.target["cx"]):
        device.target.update_instruction_properties("cx", pair, InstructionProperties(error=0.08))
    result = ghz.estimate_fidelity(2, backend=device, seed=1)
    truth.assert_near(result, 1 - 0.08)  # A Bell pair keeps 3 of 15 Pauli errors, of 1.25 x 0.08.
    assert "simulated from its calibration" in str(result)
    assert not device.batches


def test_each_shot_keeps_its_setting_and_place():
    plan = ghz.draw_plan(TARGET, 90, twirl=False, seed=4)
    sampler = Remote(StatevectorSampler(seed=np.random.default_rng(1)), max_circuits=20)
    record = ghz.measure(plan, backend=sampler, yes=True)
    assert record.plan.settings() == plan.settings()
    assert not record.errors.any()
    in_z = {b for b, s in zip(record.outcomes(), plan.settings(), strict=True) if s == "ZZZ"}
    assert in_z == {"011", "100"}


@pytest.mark.parametrize("shots", [150, 300])
def test_a_hidden_seed_is_refused_in_a_short_run_and_on_a_state_with_no_coherence(shots):
    circuit = tilted() if shots < 300 else QuantumCircuit(3)
    hidden = Remote(StatevectorSampler(seed=7))
    with pytest.raises(ghz.InputError, match="repeats its random numbers"):
        ghz.estimate_fidelity(
            TARGET, circuit=circuit, backend=hidden, seed=1, yes=True, shots=shots
        )


def test_aer_runs_more_qubits_than_a_dense_state_has():
    assert ghz.estimate_fidelity(70, backend=AerSampler(), shots=10, seed=1).fidelity == 1


@pytest.mark.parametrize("name", ["statevector", "aer", "backend"])
def test_a_local_sampler_takes_stretches(name):
    circuit = ghz.line_circuit(3)
    circuit.delay(circuit.add_stretch("gap"), 0)
    assert ghz.estimate_fidelity(circuit=circuit, backend=SAMPLERS[name](), shots=20).fidelity == 1


def test_what_a_local_sampler_would_get_wrong_is_refused():
    with pytest.raises(ghz.InputError, match="StatevectorSampler cannot run feed-forward"):
        ghz.estimate_fidelity(3, preparation="feed-forward", backend=StatevectorSampler())
    circuit = QuantumCircuit(2, 2)
    with circuit.if_test((0, True)):
        circuit.store(circuit.clbits[1], True)
    with circuit.if_test((1, True)):
        circuit.x(0)
    with pytest.raises(ghz.InputError, match="a store inside a branch"):
        ghz.estimate_fidelity(2, circuit=circuit, backend=AerSampler())


@pytest.mark.parametrize(
    ("inner", "size"), [(StatevectorSampler(seed=3), 2), (AerSampler(seed=3), 1)]
)
def test_a_hidden_seed_is_refused_in_tiny_blocks_and_between_jobs(inner, size):
    given = {"backend": Remote(inner, max_circuits=50), "shots": 600, "shots_per_setting": size}
    with pytest.raises(ghz.InputError, match="repeats its random numbers"):
        ghz.estimate_fidelity(TARGET, circuit=tilted(), seed=1, yes=True, **given)


@pytest.mark.parametrize("misread", [0.7, 1.0])
def test_a_biased_or_stuck_qubit_is_not_taken_for_a_seed(misread):
    model = NoiseModel()
    model.add_readout_error(ReadoutError([[1, 0], [misread, 1 - misread]]), [0])
    sampler = AerSampler(options={"backend_options": {"noise_model": model}})
    result = ghz.estimate_fidelity(3, backend=sampler, shots=600, seed=1)
    truth.assert_near(result, (1 - misread / 2 + 1 - misread) / 2)


def test_braket_takes_a_measured_circuit_and_qubits_to_avoid():
    circuit = ghz.line_circuit(TARGET).measure_all(inplace=False)
    given = {"circuit": circuit, "avoid_qubits": [0], "shots": 10}
    result = ghz.estimate_fidelity(TARGET, backend=braket(), **given)
    assert result.fidelity == 1
    assert 0 not in result.data_qubits
