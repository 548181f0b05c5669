import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import TGate
from qiskit.quantum_info import DensityMatrix, Kraus, Statevector, partial_trace, random_statevector
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, amplitude_damping_error, depolarizing_error, pauli_error
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from scipy import stats

import ghz_qiskit as ghz
from ghz_qiskit.protocol import words
from ghz_qiskit.protocol.protocols import Kind
from tests import truth
from tests.backends.simulators.common import profile
from tests.versions import newer_qiskit

TARGET = ghz.Target("011", "minus")


def test_a_random_state_with_ancillas_gives_its_fidelity():
    vector = truth.ket(TARGET).expand(Statevector.from_label("0")) + random_statevector(16, seed=1)
    circuit = QuantumCircuit(4)
    circuit.prepare_state(vector / np.linalg.norm(vector.data))
    f = truth.fidelity(partial_trace(DensityMatrix(circuit), [3]), TARGET)
    for protocol in ("ruan", "guhne", "dfe"):
        options = {"backend": "ideal", "data_qubits": [0, 1, 2], "protocol": protocol, "seed": 1}
        truth.assert_near(ghz.estimate_fidelity(TARGET, circuit=circuit, **options), f)


def test_a_product_state_is_not_certified():
    circuit = QuantumCircuit(8)
    circuit.h(range(8))
    result = ghz.estimate_fidelity(8, circuit=circuit, backend="ideal", seed=1)
    truth.assert_near(result, 2 / 2**8)
    assert not result.entangled


@pytest.mark.parametrize("other", [ghz.Target("011"), ghz.Target("110", "minus")], ids=repr)
def test_an_orthogonal_state_gives_zero(other):
    circuit = ghz.line_circuit(other)
    truth.assert_near(ghz.estimate_fidelity(TARGET, circuit=circuit, backend="ideal", seed=1), 0)


@pytest.mark.parametrize("engine", ["aer", "stim"])
def test_asymmetric_readout_has_the_predicted_mean_and_variance(engine):
    up, down = 0.02, 0.15
    backend = profile(readout_0_to_1=up, readout_1_to_0=down)
    record = ghz.measure(ghz.draw_plan(TARGET, 20_000, seed=1), backend=backend, engine=engine)
    # Z: 011 or 100 is read as itself or as the other. The parity's bias averages out over settings.
    both = (1 - up) * (1 - down) ** 2 + up * down**2 + (1 - up) ** 2 * (1 - down) + up**2 * down
    f = (both / 2 + (1 - up - down) ** 3) / 2
    truth.assert_calibrated([ghz.analyze(part) for part in truth.split(record, 200)], f)


def test_the_twirl_is_really_applied():
    zeros = {"circuit": QuantumCircuit(3), "backend": "ideal"}
    for twirl, seen in ((True, {"000", "111"}), (False, {"000"})):
        record = ghz.estimate_fidelity(3, shots=200, twirl=twirl, seed=1, **zeros).record
        rows = zip(record.plan.settings(), record.outcomes(), strict=True)
        assert {bits for setting, bits in rows if setting == "ZZZ"} == seen


@pytest.mark.parametrize("width", [70, 100])
@pytest.mark.parametrize("phase", [0, 0.3])
def test_wide_states_keep_their_bit_order(width, phase):
    target = ghz.Target("".join(np.random.default_rng(1).choice(["0", "1"], width)), -1, phase)
    result = ghz.estimate_fidelity(target, backend="ideal", shots=60, seed=1)
    assert (result.fidelity, result.engine) == (1, "aer")


@pytest.mark.parametrize("width", [3, 12])
def test_a_users_noise_model(width):
    model, damping = NoiseModel(), 0.1
    model.add_all_qubit_quantum_error(
        amplitude_damping_error(damping).expand(pauli_error([("I", 1)])), "cx"
    )
    # Each control decays once: |1..1> survives with (1 - damping)^(L - 1).
    f = ((1 + (1 - damping) ** ((width - 1) / 2)) / 2) ** 2
    for backend in (model, AerSimulator(noise_model=model)):
        truth.assert_near(ghz.estimate_fidelity(width, backend=backend, shots=1500, seed=1), f)


def test_a_model_for_another_gate_is_not_bypassed():
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.4, 2), "cz")
    truth.assert_near(ghz.estimate_fidelity(2, backend=model, shots=1000, seed=1), 1 - 0.75 * 0.4)
    own = ghz.estimate_fidelity(2, backend=model, circuit=ghz.line_circuit(2), shots=10)
    assert "no error for cx" in own.warnings[0]


def test_a_simulator_made_from_a_device():
    result = ghz.estimate_fidelity(
        3, backend=AerSimulator.from_backend(FakeManilaV2()), shots=500, seed=1
    )
    assert 0.5 < result.lower_bound < result.interval[1] < 1


def coin_flips(seed, engine, backend="ideal", **options):
    """The outcomes of measuring |0> on the equator, which no setting or twirl predicts."""
    plan = ghz.draw_plan(8, seed=seed, **options)
    plan = plan[plan.of_kind(Kind.XY)]
    record = ghz.measure(plan, circuit=QuantumCircuit(8), backend=backend, engine=engine, seed=seed)
    return 1.0 - 2 * words.unpack(record.bits, 8)


def assert_uncorrelated(first, second, skip=0):
    """No shift by any number of shots lines the two up."""
    size = len(first) + len(second)
    spectra = [np.fft.rfft(flips, size, axis=0) for flips in (first, second)]
    overlaps = np.fft.irfft(spectra[0] * spectra[1].conj(), size, axis=0).sum(axis=1)[skip:]
    assert np.abs(overlaps).max() < stats.norm.isf(1e-5 / size) * np.sqrt(first.size)


@pytest.mark.parametrize(
    ("engine", "options"),
    [
        ("aer", {"shots": 8000}),
        ("aer", {"shots": 30_000, "shots_per_setting": 5000}),
        ("aer", {"shots": 15_000, "shots_per_setting": 2500, "backend": "relaxing"}),
        ("stim", {"shots": 450_000}),
    ],
)
def test_shots_chunks_and_neighbouring_seeds_are_independent(engine, options):
    flips = coin_flips(1, engine, **options)
    flips -= flips.mean()
    assert_uncorrelated(flips, flips, skip=1)
    assert_uncorrelated(flips, coin_flips(2, engine, **options))


@pytest.mark.parametrize(
    "options", [{}, {"backend": "relaxing", "mitigate": True}, {"engine": "stim"}]
)
def test_one_seed_gives_the_same_bits(options):
    first, second = (ghz.estimate_fidelity(4, shots=300, seed=5, **options) for _ in range(2))
    assert first.record.outcomes() == second.record.outcomes()
    assert first == second


def test_parts_of_one_plan_get_random_numbers_of_their_own():
    plan = ghz.draw_plan(8, 600, twirl=False, seed=1)
    in_z = plan[np.array(plan.settings()) == "Z" * 8]
    first, second = (
        ghz.measure(in_z[rows], backend="ideal") for rows in (np.s_[:80], np.s_[80:160])
    )
    assert first.outcomes() != second.outcomes()
    again = ghz.measure(in_z[:80], backend="ideal", seed=first.info["simulation_seed"])
    assert again.outcomes() == first.outcomes()


@pytest.mark.parametrize(
    "name", [*(pytest.param(name, marks=newer_qiskit) for name in ("unitary", "wait")), "t"]
)
def test_noise_finds_a_gate_by_its_name_or_label(name):
    circuit, model = ghz.line_circuit(2), NoiseModel()
    if name == "t":
        circuit.append(TGate(label="t"), [0])
        circuit.tdg(0)
    else:
        circuit.unitary(np.eye(2), [0], label=None if name == "unitary" else name)
    model.add_all_qubit_quantum_error(pauli_error([("Z", 0.3), ("I", 0.7)]), name)
    truth.assert_near(ghz.estimate_fidelity(2, circuit=circuit, backend=model, seed=1), 0.7)


def test_noise_that_cannot_be_applied_is_warned_of():
    circuit, model = QuantumCircuit(2), NoiseModel()
    circuit.append(ghz.line_circuit(2).to_gate(label="bell"), [0, 1])
    model.add_all_qubit_quantum_error(depolarizing_error(0.5, 2), "bell")
    model.add_readout_error(np.full((4, 4), 0.25), [0, 1])
    warnings = ghz.estimate_fidelity(2, circuit=circuit, backend=model, shots=10).warnings
    assert "replaced bell" in warnings[0]
    assert "joint readout" in warnings[1]


@pytest.mark.parametrize("as_kraus", [False, True])
def test_noise_written_into_a_circuit(as_kraus):
    circuit, error = ghz.line_circuit(2), amplitude_damping_error(0.36)
    circuit.append(Kraus(error.to_quantumchannel()) if as_kraus else error.to_instruction(), [0])
    truth.assert_near(ghz.estimate_fidelity(2, circuit=circuit, backend="ideal", seed=1), 0.81)


def test_a_models_local_noise_reaches_the_gates_of_a_branch():
    circuit, model = QuantumCircuit(3, 1), NoiseModel()
    circuit.compose(ghz.line_circuit(2), [0, 1], inplace=True)
    circuit.measure(2, 0)
    with circuit.if_test((circuit.clbits[0], 0)):
        circuit.id(1)
    model.add_quantum_error(amplitude_damping_error(0.36), "id", [1])
    options = {"circuit": circuit, "data_qubits": [0, 1], "backend": model, "seed": 1}
    truth.assert_near(ghz.estimate_fidelity(2, **options), 0.81)
