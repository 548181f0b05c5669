"""The state built by feed-forward, followed through every outcome of its measurements."""

import functools
import itertools

import numpy as np
import pytest
import stim
from qiskit.circuit import Instruction
from qiskit.circuit.classical import expr
from qiskit.primitives import BackendSamplerV2
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Clifford
from qiskit.transpiler import InstructionProperties
from qiskit_aer import AerSimulator

import ghz_qiskit as ghz
from ghz_qiskit.backends.resolving import resolve_backend
from ghz_qiskit.backends.simulators.simulation import simulate
from ghz_qiskit.circuits.compiling import misfit
from ghz_qiskit.circuits.feed_forward import feed_forward, feed_forward_on
from ghz_qiskit.workflows.options import Options
from ghz_qiskit.workflows.preparing import compile_preparation
from tests import truth
from tests.circuits.devices import GATES, make_device, model_of

TARGET = ghz.Target("0010", "minus")
RING = [(q, (q + 1) % 10) for q in range(10)]


def compiled(target, backend, **given):
    target, options = Options.with_target(target, preparation="feed-forward", **given)
    if isinstance(backend, str):
        return compile_preparation(target, options, resolve_backend(backend, None).model(2))
    return compile_preparation(target, options, model_of(backend))


def read_by(condition):
    if isinstance(condition, tuple):
        assert condition[1]
        return [condition[0]]
    return [variable.var for variable in expr.iter_vars(condition)]


@functools.cache
def tableau(gate, angles):
    found = Clifford(gate(*angles))
    x, z = np.split(found.x, 2), np.split(found.z, 2)
    signs = {"x_signs": found.destab_phase, "z_signs": found.stab_phase}
    return stim.Tableau.from_numpy(x2x=x[0], x2z=z[0], z2x=x[1], z2z=z[1], **signs)


def assert_prepares(preparation, target, tries):
    """With random outcomes: IBM's rules hold, the data has the target, and each check is |0>."""
    circuit, data = preparation.circuit, preparation.data_qubits
    for seed in range(tries):
        state, bits = stim.TableauSimulator(seed=seed), {}
        for item in circuit.data:
            qubits, gates = [circuit.find_bit(q).index for q in item.qubits], [item]
            if item.name.startswith("measure"):
                assert item.clbits[0] not in bits
                bits[item.clbits[0]], gates = state.measure(*qubits), []
            elif item.name == "if_else":
                (body,), read = item.operation.blocks, read_by(item.operation.condition)
                assert len(read) <= 32
                gates = body.data if sum(bits[bit] for bit in read) % 2 else []
            for gate in gates:
                state.do_tableau(tableau(gate.operation.base_class, tuple(gate.params)), qubits)
        assert len(bits) == len(data) - 1

        def mean(letter, *qubits, state=state):
            pauli = stim.PauliString("*".join(f"{letter}{qubit}" for qubit in qubits))
            return state.peek_observable_expectation(pauli)

        wanted = [1 if a == b else -1 for a, b in itertools.pairwise(target.bits[::-1])]
        assert [mean("Z", *pair) for pair in itertools.pairwise(data)] == wanted
        assert mean("X", *data) == target.sign
        assert all(mean("Z", check) == 1 for check in preparation.check_qubits)


@pytest.mark.parametrize(("size", "depth"), [(2, 2), (3, 2), (6, 2), (70, 2), (300, 3)])
def test_the_depth_does_not_grow(size, depth):
    preparation = feed_forward(size)
    assert preparation.two_qubit_depth == depth
    assert_prepares(preparation, ghz.Target("0" * size), 2 if size > 10 else 16)


@pytest.mark.parametrize("kind", GATES)
def test_any_target_in_any_gates(kind):
    device = make_device(kind, RING)
    preparation = compiled(TARGET, device)
    assert misfit(preparation.circuit, device) is None
    assert preparation.circuit.num_nonlocal_gates() == (12 if kind == "iswap" else 6)
    assert_prepares(preparation, TARGET, 16)


def test_it_avoids_bad_and_dead_parts():
    device = make_device("cz", RING, readout={1: 0.3}, dead=[(8, 9)])
    assert feed_forward_on(device, 4).data_qubits == (2, 4, 6, 8)
    with pytest.raises(ghz.InputError, match="usable qubits hold 5, not 6"):
        feed_forward_on(device, 6)
    with pytest.raises(ghz.InputError, match="cannot act on a measurement"):
        feed_forward_on(make_device("cz", RING, dynamic=False), 2)


def test_all_to_all_couplers_keep_the_depth():
    preparation = feed_forward_on(make_device("ions", [*itertools.combinations(range(15), 2)]), 8)
    assert preparation.two_qubit_depth <= 3
    assert_prepares(preparation, ghz.Target("0" * 8), 4)


@pytest.mark.parametrize(("error", "chosen"), [(0.005, "measure_2"), (0.02, "measure")])
def test_the_better_measurement_is_used(error, chosen):
    device = make_device("cz", RING)
    entries = {(qubit,): InstructionProperties(1e-6, error) for qubit in range(10)}
    device.add_instruction(Instruction("measure_2", 1, 1, []), entries)
    assert feed_forward_on(device, 4).circuit.count_ops()[chosen] == 3


@pytest.mark.parametrize("guards", [False, True])
def test_sixty_qubits_fit_on_kingston(guards):
    target = ghz.Target("011" * 20, "minus")
    preparation = compiled(target, "fake_kingston", guards=guards)
    assert (preparation.two_qubit_depth, preparation.circuit.count_ops()["cz"]) == (3, 118)
    assert bool(preparation.guards) == guards
    assert_prepares(preparation, target, 2)


@pytest.mark.parametrize("wrap", [AerSimulator.from_backend, lambda b: BackendSamplerV2(backend=b)])
def test_aer_runs_it_for_a_device_with_measure_2(wrap):
    backend = GenericBackendV2(7, control_flow=True, seed=1)
    fast = {(qubit,): InstructionProperties(1e-7, 0) for qubit in range(7)}
    backend.target.add_instruction(Instruction("measure_2", 1, 1, []), fast)
    given = {"backend": wrap(backend), "preparation": "feed-forward"}
    assert "measure_2" in ghz.prepare(TARGET, **given).circuit.count_ops()
    assert ghz.estimate_fidelity(TARGET, shots=40, seed=1, **given).entangled


def test_a_misread_parity_spoils_the_shot_unless_its_ancilla_is_a_check():
    device = make_device(
        "cz", RING[:6], readout={q: 0.1 * (q % 2) for q in range(7)}, errors=(0, 0)
    )
    model, plan = model_of(device), ghz.draw_plan(4, 100_000, seed=1)
    plain, checked = (
        ghz.analyze(
            simulate(plan, feed_forward_on(device, 4, min_acceptance=least), model, "stim", 1)
        )
        for least in (1, 0.1)
    )
    truth.assert_near(plain, 0.9**3)
    truth.assert_near(checked, (0.81 / 0.82) ** 3)  # Two misreads of an ancilla hide each other.
