"""Guards and floors, judged by Stim's simulation, which shares no code with the search."""

import itertools
import math

import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import CXGate, CZGate, ECRGate
from qiskit.transpiler import CouplingMap

import ghz_qiskit as ghz
from ghz_qiskit.backends.simulators.model import Model
from ghz_qiskit.backends.simulators.noise import DeviceNoise
from ghz_qiskit.backends.simulators.simulation import predict
from ghz_qiskit.workflows.laying_out import rough_fidelity
from ghz_qiskit.workflows.options import Options
from ghz_qiskit.workflows.preparing import compile_preparation

GRID = list(CouplingMap.from_grid(4, 5, bidirectional=False))
POOR = dict.fromkeys(range(20), 0.05)
SHOTS = 100_000


def model_of(target):
    return Model("made_up", DeviceNoise(target), target)


def prepared(target, size, **given):
    state, options = Options.with_target(size, **given)
    model = model_of(target)
    return predict(compile_preparation(state, options, model), state, model, SHOTS)


def keeps(preparation, floor):
    return preparation.predicted_acceptance > floor - 4 * math.sqrt(floor * (1 - floor) / SHOTS)


@pytest.mark.parametrize("gate", [CZGate(), ECRGate(), CXGate()], ids=lambda gate: gate.name)
def test_guards_remove_most_of_the_loss_to_readout(make_device, gate):
    found = prepared(make_device(GRID, gate=gate, readout=POOR), 8, guards=True)
    assert found.predicted_raw_fidelity > 0.85 > 0.95**8
    assert {qubit for guard in found.guards for qubit in guard.reads} == set(found.data_qubits)
    for guard, reads in found.guards:
        assert len(reads) <= 3
        assert all((guard, qubit) in GRID or (qubit, guard) in GRID for qubit in reads)


def test_a_lower_floor_buys_fidelity_and_each_floor_holds(make_device):
    target, floors = make_device(GRID, readout=POOR), (0.999, 0.75, 0.5, 0.1)
    found = [prepared(target, 10, guards=True, min_acceptance=floor) for floor in floors]
    assert all(map(keeps, found, floors))
    for tight, loose in itertools.pairwise(found):
        assert tight.predicted_raw_fidelity + 0.03 < loose.predicted_raw_fidelity


@pytest.mark.parametrize("floor", [0.9999, 0.9, 0.75])
def test_checks_keep_to_a_floor(make_device, floor):
    target = make_device(GRID, errors=dict.fromkeys(GRID, 0.03), readout={7: 0.2, 12: 0.2})
    found = prepared(target, 10, checks=True, min_acceptance=floor)
    assert keeps(found, floor)
    assert bool(found.check_qubits) == (floor < 0.99)


def test_no_shots_go_to_guards_that_gain_nothing(make_device):
    found = prepared(make_device(GRID, readout=dict.fromkeys(range(20), 1e-4)), 5, guards=True)
    assert found.guards == ()
    assert "No guard would raise the fidelity" in found.warnings[-1]


@pytest.mark.parametrize(("width", "size"), [(2, 2), (3, 2), (7, 7), (7, 4)])
def test_small_devices_where_all_qubits_are_coupled(make_device, width, size):
    target = make_device(list(itertools.combinations(range(width), 2)), readout=POOR)
    found = prepared(target, size, guards=True)
    assert bool(found.guards) == (size < width)
    assert found.predicted_raw_fidelity > 0.85 * 0.93 ** (size * (size == width))


def test_your_circuit_is_guarded_by_idle_qubits_that_are_allowed(make_device):
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.cx(0, 1)
    target, place = make_device(GRID, readout=POOR), {"physical_qubits": [6, 7], "circuit": circuit}
    found = prepared(target, 2, guards=True, avoid_qubits=[1, 2, 5, 11], **place)
    assert found.guards
    assert set(found.check_qubits) <= {8, 12}
    assert found.predicted_raw_fidelity > prepared(target, 2, **place).predicted_raw_fidelity + 0.04


def test_a_state_fits_exactly_the_qubits_that_are_allowed(make_device):
    target, allowed = make_device(GRID), [5, 6, 7, 8, 12]
    found = prepared(target, 5, guards=True, physical_qubits=allowed)
    assert (sorted(found.data_qubits), found.check_qubits) == (allowed, ())
    with pytest.raises(ghz.InputError, match="connected"):
        prepared(target, 5, physical_qubits=allowed, avoid_couplers=[(6, 7)])


def test_too_few_connected_qubits_are_refused(make_device):
    target = make_device(list(itertools.pairwise(range(7))), errors={(2, 3): 1.0})
    with pytest.raises(ghz.InputError, match="only 4 connected working qubits, not 5"):
        prepared(target, 5)
    assert rough_fidelity(5, Options(), model_of(target)) == 0


@pytest.mark.parametrize("guards", [False, True])
def test_the_rough_fidelity_is_near_that_of_the_layout(make_device, guards):
    target = make_device(GRID, readout=POOR)
    truth = prepared(target, 10, guards=guards).predicted_raw_fidelity
    rough = rough_fidelity(10, Options(guards=guards), model_of(target))
    assert rough == pytest.approx(truth, abs=0.03)
