"""The moves keep the state a GHZ state, and the running count of errors stays right."""

import random

import pytest
from qiskit.circuit.library import CXGate, CZGate, ECRGate
from qiskit.transpiler import CouplingMap

from ghz_qiskit.layout.cnots import CnotCircuit
from ghz_qiskit.layout.device import read_device
from ghz_qiskit.layout.gates import Blueprint
from ghz_qiskit.layout.growth import Grower
from ghz_qiskit.layout.moves import Moves
from ghz_qiskit.layout.objective import Request
from ghz_qiskit.layout.problem import Problem
from ghz_qiskit.layout.result import build_layout

GRID = list(CouplingMap.from_grid(4, 5, bidirectional=False))
GATES = pytest.mark.parametrize("gate", [CZGate(), ECRGate(), CXGate()], ids=lambda gate: gate.name)


def wander(problem, steps):
    """The circuit after each random edit that is kept; most are undone."""
    device, rng = problem.device, random.Random(1)
    start = Blueprint(Grower(device, dict.fromkeys(device.qubits, 0.01)).grow(7, 10, 14, 1.0))
    circuit = CnotCircuit(device.qubits, problem.rates, problem.readout, start)
    shares, limit = Moves(device, circuit, rng, problem.request).shares, 1.6 * circuit.cost.real
    for move in rng.choices(list(shares), list(shares.values()), k=steps):
        settled = move(rng.choice(circuit.gates)) and circuit.settle(1e-5, rng.uniform(0, 0.03))
        if settled and 8 <= circuit.size <= 13 and rng.random() < 0.5 and circuit.cost.real < limit:
            circuit.keep()
            yield circuit
        else:
            circuit.undo()


def test_a_cycle_is_refused_and_undone(make_device):
    device = read_device(make_device([(0, 1), (1, 2), (2, 0)]), 2)
    circuit = Problem(device, Request(3)).circuit(Blueprint(((0, 1), (1, 2))))
    before = circuit.cost, circuit.blueprint()
    circuit.add(circuit.end(2), circuit.heads[0])
    assert not circuit.settle(1e-5)
    circuit.undo()
    assert (circuit.cost, circuit.blueprint()) == before


@GATES
@pytest.mark.parametrize(("checks", "guards"), [(False, False), (True, False), (True, True)])
def test_the_running_count_equals_a_fresh_one(make_device, gate, checks, guards):
    problem = Problem(read_device(make_device(GRID, gate=gate), 2), Request(10, checks, guards))
    kept = 0
    for circuit in wander(problem, 1200):
        fresh, kept = problem.circuit(circuit.blueprint()), kept + 1
        assert (circuit.cost, circuit.size) == pytest.approx((fresh.cost, fresh.size), abs=1e-10)
    assert kept > 100


@GATES
@pytest.mark.parametrize("checks", [False, True])
def test_every_circuit_prepares_the_state_with_the_errors_that_stim_finds(
    make_device, assert_prepares_ghz, count_errors, gate, checks
):
    target = make_device(GRID, gate=gate)
    problem = Problem(read_device(target, 2), Request(10, checks))
    for step, circuit in enumerate(wander(problem, 3000)):
        if step % 120 == 0:
            layout = build_layout(problem.device, problem.request, circuit.blueprint())
            assert len(layout.data_qubits) == circuit.size
            assert_prepares_ghz(layout, target)
            truth = count_errors(layout, target)
            # The count is cautious: it misses flips that cancel, as they do in tangled circuits.
            slack = 0.1 if step else 0.03
            counted = problem.tally(circuit.blueprint())[:3]
            assert counted == pytest.approx(truth, abs=slack * truth.sum())
