"""Guarded runs of the real circuits on Aer and Stim, against dense truths."""

import csv
import functools
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import DensityMatrix, Kraus, pauli_basis
from qiskit_aer import noise

import ghz_qiskit as ghz
from ghz_qiskit.backends.config import Profile
from ghz_qiskit.backends.simulators.model import Model
from ghz_qiskit.backends.simulators.noise import ProfileNoise
from ghz_qiskit.backends.simulators.simulation import simulate
from ghz_qiskit.circuits.builders import phase_turn, retarget
from ghz_qiskit.circuits.compiling import translate_in_place
from ghz_qiskit.protocol import words
from ghz_qiskit.protocol.drawing import with_flips
from tests import truth
from tests.circuits import guarded
from tests.circuits.devices import model_of
from tests.circuits.guarded import guarded_on, misreading, over_rotated

TARGET = ghz.Target("001", "minus")
GUARDS = {3: (0, 1), 4: (1, 2)}
GATE_ERROR, MISREAD = 0.04, (0.15, 0.02, 0.08, 0.05, 0.1)


def depolarized(matrix):
    if len(matrix) == 2:
        return [matrix]
    chances = np.array([1 - 1.25 * GATE_ERROR, *[GATE_ERROR / 12] * 15])
    return list(np.sqrt(chances)[:, None, None] * pauli_basis(2).to_matrix(array=True) @ matrix)


def through_guards(target, device):
    """Grows the state along 0-3-1-4-2, and leaves the guards in |0> if no gate fails."""
    circuit = QuantumCircuit(5)
    circuit.h(0)
    circuit.cx([0, 3, 1, 4, 1, 2], [3, 1, 4, 2, 3, 4])
    retarget(circuit, target, range(3))
    circuit.rz(phase_turn(target, target.phase), 0)
    return translate_in_place(circuit, device)


def prepared(circuit, faulty):
    state = DensityMatrix.from_int(0, 2**circuit.num_qubits)
    for item in circuit.data:
        qubits = [circuit.find_bit(qubit).index for qubit in item.qubits]
        state = state.evolve(Kraus(faulty(item.operation.to_matrix())), qubits)
    return state.data


def measure(preparation, model, engine, shots, **drawn):
    plan = with_flips(ghz.draw_plan(TARGET, shots, seed=1, **drawn), 1)
    return simulate(plan, preparation, model, engine, 1)


def assert_share(found, chance, trials):
    assert abs(found - chance) <= truth.SIGMAS * np.sqrt(chance * (1 - chance) / trials)


@functools.cache
def noisy_device(kind, backwards):
    """A preparation that is a quarter turn off, its model, and the true figures."""
    readout = dict(enumerate(MISREAD))
    made = guarded_on(kind, GUARDS, backwards=backwards, readout=readout, errors=(0, GATE_ERROR))
    (device, preparation), turned = made, ghz.Target("001", "minus", np.pi / 2)
    preparation = replace(preparation, circuit=through_guards(turned, device))
    confusion = functools.reduce(np.kron, [misreading(p, p, 1) for p in MISREAD[::-1]])
    readings = guarded.effects(preparation, depolarized, confusion)
    state = prepared(preparation.circuit, depolarized)
    figures = [guarded.expected(t, preparation, readings, state) for t in (TARGET, turned)]
    return preparation, model_of(device), figures


@pytest.mark.parametrize(("kind", "backwards"), [("cz", False), ("ecr", True)])
@pytest.mark.parametrize(
    ("engine", "shots", "block"), [("stim", 200_000, 1), ("stim", 200_000, 20), ("aer", 6000, 20)]
)
def test_the_engines_find_the_true_figures(kind, backwards, engine, shots, block):
    preparation, model, ((fidelity, kept), (best, _)) = noisy_device(kind, backwards)
    record = measure(preparation, model, engine, shots, fit_phase=True, shots_per_setting=block)
    result = ghz.analyze(record)
    truth.assert_near(result, fidelity)
    assert_share(result.acceptance, kept, shots)
    truth.assert_near(result.at_phase, best)
    assert abs(result.phase - np.pi / 2) < truth.SIGMAS * result.phase_error


@pytest.mark.parametrize("kind", ["cz", "ecr"])
def test_coherent_faults_and_decay_on_aer_keep_all_settings_and_strings_alike(kind):
    device, preparation = guarded_on(kind, GUARDS)
    gate = get_standard_gate_name_mapping()[kind].to_matrix()
    fault, decay = over_rotated(0.2)(gate)[0] @ gate.conj().T, noise.amplitude_damping_error(0.1)
    error = noise.coherent_unitary_error(fault).compose(decay.tensor(decay))
    errors = noise.NoiseModel()
    errors.add_all_qubit_quantum_error(error, kind)
    errors.add_all_qubit_readout_error(misreading(0.01, 0.2, 1).T)
    model = replace(model_of(device), noise_model=errors)

    def faulty(matrix):
        return [matrix] if len(matrix) == 2 else [k @ matrix for k in Kraus(error).data]

    readings = guarded.effects(preparation, faulty, misreading(0.01, 0.2, 5))
    for string in ("001", "110"):  # Each is a product state of fidelity 1/2.
        circuit = QuantumCircuit(5)
        circuit.x([qubit for qubit in range(3) if string[2 - qubit] == "1"])
        fidelity, kept = guarded.expected(
            TARGET, preparation, readings, DensityMatrix(circuit).data
        )
        record = measure(replace(preparation, circuit=circuit), model, "aer", 1000, twirl=False)
        assert fidelity < 0.5
        truth.assert_near(ghz.analyze(record), fidelity)
        passed, settings = ~words.any_set(record.checks), np.array(record.plan.settings())
        for rows in (settings == setting for setting in set(settings)):
            assert_share(passed[rows].mean(), kept, rows.sum())


def test_blocks_that_keep_few_shots_count_for_little():
    """A block's flips decide how many of its shots pass, since only a 1 is misread."""
    device, preparation = guarded_on("cz", GUARDS)
    preparation = replace(preparation, circuit=through_guards(TARGET, device))
    model = Model("decaying", ProfileNoise(Profile(readout_1_to_0=0.4)), device)
    readings = guarded.effects(preparation, lambda matrix: [matrix], misreading(0, 0.4, 5))
    state = DensityMatrix(preparation.circuit).data
    fidelity, _ = guarded.expected(TARGET, preparation, readings, state)
    record = measure(preparation, model, "stim", 1_000_000, shots_per_setting=50, twirl=False)
    truth.assert_near(ghz.analyze(record), fidelity)


@pytest.mark.parametrize("suffix", ["qasm", "qpy"])
def test_the_guards_of_a_saved_circuit_are_run_saved_and_exported(cli, suffix):
    asked = "--backend fake_peekskill --target 0010 --sign minus --guards --json"
    shown = cli(f"circuit {asked} --out prep.{suffix}").json
    result = cli(f"run {asked} --circuit prep.{suffix} --engine stim --seed 1 --out run.npz").json
    assert result["guards"] == shown["guards"] != []
    assert_share(result["acceptance"], shown["predicted_acceptance"], 3000)
    error = truth.SIGMAS * result["std_error"]
    assert result["fidelity"] == pytest.approx(shown["predicted_raw_fidelity"], abs=error)
    assert cli("analyze run.npz --out run.csv --json").json == result
    exported = cli("analyze run.csv --json").json
    assert all(exported[key] == result[key] for key in ("fidelity", "acceptance", "guards"))
    with Path("run.csv").open() as table:
        syndromes = [int(row["checks"], 16) for row in csv.DictReader(table)]
    assert syndromes == ghz.load_run("run.npz").checks[:, 0].tolist()


def test_idle_neighbours_guard_a_circuit_of_your_own():
    given = {"circuit": ghz.line_circuit(TARGET), "backend": "fake_torino", "engine": "stim"}
    given |= {"physical_qubits": [2, 3, 4], "shots": 50_000, "seed": 1}
    plain, result = (ghz.estimate_fidelity(TARGET, guards=on, **given) for on in (False, True))
    assert result.data_qubits == plain.data_qubits == (2, 3, 4)
    assert {guard.qubit for guard in result.guards} <= {1, 5, 16}
    assert result.interval[0] > plain.interval[1]
