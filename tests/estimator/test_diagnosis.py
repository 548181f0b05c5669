import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap, InstructionProperties
from qiskit_aer.noise import NoiseModel, depolarizing_error
from scipy import optimize, sparse

import ghz_qiskit as ghz
from ghz_qiskit.estimator.flip_fit import solve_non_negative
from ghz_qiskit.protocol import words
from tests import truth


@pytest.fixture(scope="module")
def laid_out():
    return ghz.prepare(14, backend=grid(), checks=True)


def grid(coupler=None, qubit=None):
    device = GenericBackendV2(20, coupling_map=CouplingMap.from_grid(4, 5), seed=1)
    for pair in (coupler, coupler[::-1]) if coupler else ():
        device.target.update_instruction_properties("cx", pair, InstructionProperties(1e-7, 0.06))
    if qubit is not None:
        device.target.update_instruction_properties(
            "measure", (qubit,), InstructionProperties(1e-6, 0.08)
        )
    return device


def remembered(preparation):
    circuit, layout = preparation.circuit.copy(), preparation.to_dict()
    circuit.metadata = {name: layout[name] for name in ("data_qubits", "check_qubits", "guards")}
    return circuit


def diagnosis(preparation, device):
    options = {
        "checks": bool(preparation.check_qubits),
        "engine": "stim",
        "shots": 60_000,
        "seed": 1,
    }
    return ghz.estimate_fidelity(14, circuit=remembered(preparation), backend=device, **options)


def test_each_planted_coupler_comes_out_first(laid_out):
    circuit = laid_out.circuit
    pairs = {tuple(sorted(circuit.find_bit(q).index for q in item.qubits)) for item in circuit.data}
    for pair in sorted(pair for pair in pairs if len(pair) == 2):
        assert diagnosis(laid_out, grid(coupler=pair)).diagnosis.couplers[0].qubits == pair


def test_a_planted_qubit_comes_out_first(laid_out):
    worst = diagnosis(laid_out, grid(qubit=laid_out.data_qubits[5])).diagnosis.qubits[0]
    assert worst.qubit == laid_out.data_qubits[5]
    assert worst.flip_rate == pytest.approx(0.08, abs=4.5 * np.sqrt(0.08 / 20_000) + 0.005)


def test_a_coupler_planted_in_a_noise_model_is_named_with_its_error():
    model = NoiseModel()
    model.add_quantum_error(depolarizing_error(0.2, 2), "cx", [2, 3])
    result = ghz.estimate_fidelity(6, backend=model, shots=6000, seed=1)
    worst = result.diagnosis.couplers[0]
    assert worst.qubits == (2, 3)
    assert worst.error == pytest.approx(0.15, abs=4.5 * np.sqrt(0.15 / 2000))
    assert "Worst couplers  2-3" in str(result)


def test_without_a_circuit_qubits_are_compared_with_the_majority():
    plan, rng = ghz.draw_plan(5, 3000, seed=1), np.random.default_rng(1)
    bits = (rng.random((3000, 5)) < [0, 0, 0, 0.2, 0]) ^ (rng.random((3000, 1)) < 0.5)
    found = ghz.analyze(ghz.Record(plan=plan, bits=words.pack(bits))).diagnosis
    assert [entry.qubit for entry in found.qubits if entry.flip_rate] == [3]
    assert found.couplers == ()


@pytest.mark.parametrize(("shots", "size"), [(3000, 1), (40_000, 1), (6000, 100)])
def test_identical_qubits_scatter_as_their_error_bars_say_and_none_is_named(shots, size):
    options = {"engine": "stim", "shots": shots, "shots_per_setting": size}
    results = [ghz.estimate_fidelity(5, seed=seed, **options) for seed in range(15)]
    assert sum("Worst" in str(result) for result in results) <= 1
    entries = [entry for result in results for entry in result.diagnosis.qubits]
    ratio = np.std([q.flip_rate for q in entries]) / np.mean([q.std_error for q in entries])
    assert ratio == pytest.approx(1, abs=truth.SIGMAS / np.sqrt(2 * len(entries)))


def guarded_row():
    """The grid's first row, with a guard below each qubit."""
    circuit = QuantumCircuit(20)
    circuit.h(0)
    circuit.cx(range(4), range(1, 5))
    guards = [{"qubit": qubit + 5, "reads": [qubit]} for qubit in range(5)]
    circuit.metadata = {
        "data_qubits": [*range(5)],
        "check_qubits": [*range(5, 10)],
        "guards": guards,
    }
    return circuit


def test_a_guard_is_not_blamed_for_the_misreads_that_it_catches():
    options = {"circuit": guarded_row(), "guards": True, "engine": "stim", "shots": 30_000}
    found = ghz.estimate_fidelity(5, backend=grid(qubit=2), seed=1, **options).diagnosis
    assert [entry.qubit for entry in found.qubits if entry.stands_out] == [2]
    assert found.checks[0].qubit == 7
    assert found.checks[0].failure_rate > 0.08 - truth.SIGMAS * found.checks[0].std_error


def test_a_check_is_not_blamed_for_the_flips_that_it_catches(laid_out):
    gates = diagnosis(laid_out, grid()).record.info["layout"]["gates"]
    caught = next(gate for gate in gates if any(int(flips, 16) >> 14 for flips in gate["flips"]))
    found = diagnosis(laid_out, grid(coupler=tuple(caught["qubits"]))).diagnosis
    named = {entry.qubit for entry in found.qubits if entry.stands_out}
    assert found.checks[0].failure_rate > 0.025
    assert not named & set(laid_out.check_qubits)


def test_any_dead_qubit_stands_out(tmp_path):
    options = {"guards": True, "engine": "stim", "shots": 3000, "seed": 1}
    first = ghz.prepare(8, backend="fake_guadalupe", guards=True)
    for dead in (*first.data_qubits, *first.check_qubits):
        (tmp_path / "backends.toml").write_text(
            f'[backends.broken]\ndevice = "fake_guadalupe"\ndead_qubits = [{dead}]'
        )
        found = ghz.estimate_fidelity(
            8, circuit=remembered(first), backend="broken", **options
        ).diagnosis
        (entry,) = (entry for entry in found.qubits if entry.qubit == dead)
        assert entry.stands_out
        assert entry.flip_rate == pytest.approx(0.5, abs=truth.SIGMAS * entry.std_error)


@pytest.mark.parametrize("seed", range(10))
def test_the_sparse_solver_agrees_with_scipys(seed):
    rng = np.random.default_rng(seed)
    design, wanted = rng.random((45, 40)) - seed / 20, rng.normal(size=45)
    found = solve_non_negative(sparse.csc_array(design.T @ design), design.T @ wanted)
    assert np.allclose(found, optimize.nnls(design, wanted)[0], atol=1e-7)
