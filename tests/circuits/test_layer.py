"""The operator identities of the protocol, from the circuit that really runs."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator, Pauli, random_density_matrix

import ghz_qiskit as ghz
from ghz_qiskit.circuits.layer import join_records, layer_angles, measured_circuit, read_registers
from ghz_qiskit.circuits.preparation import Preparation
from ghz_qiskit.protocol import words
from ghz_qiskit.protocol.protocols import PROTOCOLS, Kind
from tests import truth


def unitaries(plan):
    width = plan.target.num_qubits
    nothing = Preparation(circuit=QuantumCircuit(width), data_qubits=tuple(range(width)))
    layer = measured_circuit(nothing).remove_final_measurements(inplace=False)
    return [Operator(layer.assign_parameters(row)).data for row in layer_angles(plan)]


def error_operators(plan):
    """For each shot, the projector on the states that would be scored as an error."""
    width = plan.target.num_qubits
    outcomes = np.tile(np.arange(2**width, dtype=np.uint64), len(plan))[:, None]
    repeated = plan[np.arange(len(plan)).repeat(2**width)]
    bits = outcomes if plan.flips is None else outcomes ^ repeated.flips
    errors = ghz.Record(plan=repeated, bits=bits).errors.reshape(len(plan), -1)
    return [u.conj().T @ np.diag(row) @ u for u, row in zip(unitaries(plan), errors, strict=True)]


def each_setting_once(target, **options):
    plan = ghz.draw_plan(target, 2000, seed=int(target.bits, 2), **options)
    return plan[np.unique(plan.settings(), return_index=True)[1]]


def all_targets(*widths):
    strings = ("".join(bits) for width in widths for bits in itertools.product("01", repeat=width))
    return [ghz.Target(bits, sign) for bits in strings for sign in ("plus", "minus")]


@pytest.mark.parametrize("target", [*all_targets(2, 3, 4), ghz.Target("011", -1, 0.7)], ids=repr)
def test_mean_error_operator_is_two_thirds_of_the_complement(target):
    plan = each_setting_once(target)
    assert len(plan) == 1 + 2 ** (target.num_qubits - 1)
    chances = [1 / 3 if "Z" in setting else 2 / 3 / (len(plan) - 1) for setting in plan.settings()]
    mean = np.tensordot(chances, error_operators(plan), 1)
    assert np.allclose(mean, 2 / 3 * (np.eye(len(mean)) - truth.projector(target)))


@pytest.mark.parametrize("protocol", ["guhne", "dfe"])
@pytest.mark.parametrize("target", [*all_targets(2, 3), ghz.Target("0111", -1, 0.7)], ids=repr)
def test_the_rivals_mean_cost_is_the_infidelity(protocol, target):
    plan = each_setting_once(target, protocol=protocol)
    # Guehne's settings commute with the twirl only on average, so all get the same one.
    first = plan[np.zeros(len(plan), int)]
    plan = replace(plan, twirl_x=first.twirl_x, twirl_z=first.twirl_z)
    in_z = plan.of_kind(Kind.Z, Kind.Z_PARITY)
    chances = np.where(in_z, plan.z_share / in_z.sum(), (1 - plan.z_share) / (~in_z).sum())
    costs = np.where(in_z, *PROTOCOLS[protocol].costs(plan.z_share))
    mean = np.tensordot(chances * costs, error_operators(plan), 1)
    assert np.allclose(mean, np.eye(len(mean)) - truth.projector(target))


@pytest.mark.parametrize("target", [ghz.Target("011", -1, 0.3), ghz.Target("0110")], ids=repr)
def test_phase_shots_measure_the_sine_through_readout_flips(target):
    plan = each_setting_once(target, fit_phase=True, calibration_shots=1)
    state = truth.ket(ghz.Target(target.bits, target.sign, target.phase + 0.7)).data
    for operator in error_operators(plan[plan.of_kind(Kind.PHASE)]):
        assert 1 - 2 * (state.conj() @ operator @ state) == pytest.approx(np.sin(0.7))


def test_the_layer_is_the_twirl_followed_by_the_basis_change():
    plan = ghz.draw_plan("011", 60, seed=1)
    state = random_density_matrix(8, seed=1)
    for unitary, setting, twirl in zip(
        unitaries(plan), plan.settings(), plan.twirls(), strict=True
    ):
        apart = state.evolve(ghz.twirl_circuit(twirl)).evolve(ghz.basis_circuit(setting))
        assert np.allclose(state.evolve(Operator(unitary)).probabilities(), apart.probabilities())
    untwirled = replace(plan, twirl_x=np.zeros(60, bool), twirl_z=words.zeros(60, 3))
    assert not np.allclose(layer_angles(plan), layer_angles(untwirled))


@pytest.mark.parametrize("width", [2, 3, 4])
def test_one_layer_of_twirl_equals_the_papers_sequence(width):
    state = expected = random_density_matrix(2**width, seed=width)
    for letters in itertools.product("XY", repeat=width):
        if letters.count("Y") in (0, 2):
            expected = (expected + expected.evolve(Pauli("".join(letters)))) / 2
    twirls = set(ghz.draw_plan(width, 1000, seed=1).twirls())
    assert len(twirls) == 2**width
    twirled = np.mean([state.evolve(ghz.twirl_circuit(twirl)).data for twirl in twirls], axis=0)
    assert np.allclose(twirled, expected.data)


GUARDED = {
    "data_qubits": [4, 2, 7],
    "check_qubits": [0, 3],
    "guards": [{"qubit": 3, "reads": [7, 4]}],
}


def test_registers_are_read_with_flips_undone_and_guards_compared():
    plan = replace(ghz.draw_plan(3, 2, seed=1), flips=np.array([[0b001], [0b110]], np.uint64))
    registers = {
        "ghz_data": np.array([[1, 1, 0], [1, 0, 1]], bool),
        "ghz_checks": np.array([[0, 1], [1, 1]], bool),
    }
    first = read_registers(plan, GUARDED, registers)
    assert (first.outcomes(), first.checks.tolist()) == (["010", "011"], [[0b00], [0b11]])
    assert first.rereads is None
    second = read_registers(plan, GUARDED, registers | {"ghz_rereads": np.ones((2, 3), bool)})
    both = join_records(plan[np.array([0, 0, 1, 1])], [(np.s_[::2], first), (np.s_[1::2], second)])
    assert both.outcomes() == ["010", "010", "011", "011"]
    assert both.rereads.tolist() == [[0], [0b110], [0], [0b001]]


@pytest.mark.parametrize("checks", [None, np.ones((2, 1), bool), np.ones((2, 2), int)])
def test_a_missing_or_misshapen_register_is_refused(checks):
    registers = {"ghz_data": np.ones((2, 3), bool)}
    if checks is not None:
        registers["ghz_checks"] = checks
    with pytest.raises(ValueError, match="ghz_checks"):
        read_registers(ghz.draw_plan(3, 2, seed=1), GUARDED, registers)
