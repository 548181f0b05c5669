"""The moves keep the state a GHZ state, and the running count of errors stays right."""

import random

import pytest
from qiskit.circuit.library import CXGate, CZGate, ECRGate
from qiskit.transpiler import CouplingMap

from ghz_qiskit.layout.cnots import Blueprint, CnotCircuit
from ghz_qiskit.layout.device import read_device
from ghz_qiskit.layout.growth import Grower
from ghz_qiskit.layout.moves import Moves
from ghz_qiskit.layout.rates import Rates
from ghz_qiskit.layout.result import build_layout

GRID = list(CouplingMap.from_grid(4, 5, bidirectional=False))
GATES = pytest.mark.parametrize("gate", [CZGate(), ECRGate(), CXGate()], ids=lambda gate: gate.name)


def wander(target, checks, steps):
    """The device and the circuit after each random edit that is kept; most are undone."""
    device, rng = read_device(target, 2), random.Random(1)
    rates = Rates(device)
    start = Blueprint(Grower(device, rates, 1.0).grow(7, 10, 14, 1.0))
    circuit = CnotCircuit(device.qubits, rates, start)
    moves = Moves(device, circuit, rng, checks)
    for _ in range(steps):
        settled = moves.propose() and circuit.settle(1e-5)
        if (
            settled
            and 8 <= circuit.tally.size <= 13
            and rng.random() < 0.5
            and circuit.tally.phases < 0.05
        ):
            circuit.keep()
            yield device, circuit
        else:
            circuit.undo()


def test_a_cycle_is_refused_and_undone(make_device):
    device = read_device(make_device([(0, 1), (1, 2), (2, 0)]), 2)
    circuit = CnotCircuit(device.qubits, Rates(device), Blueprint(((0, 1), (1, 2))))
    before = circuit.tally, circuit.blueprint()
    circuit.add(circuit.end(2), circuit.heads[0])
    assert not circuit.settle(1e-5)
    circuit.undo()
    assert (circuit.tally, circuit.blueprint()) == before


@GATES
@pytest.mark.parametrize("checks", [False, True])
def test_the_running_count_equals_a_fresh_one(make_device, gate, checks):
    for device, circuit in wander(make_device(GRID, gate=gate), checks, 1200):
        fresh = CnotCircuit(device.qubits, circuit.rates, circuit.blueprint())
        assert circuit.tally == pytest.approx(fresh.tally, abs=1e-10)


@GATES
@pytest.mark.parametrize("checks", [False, True])
def test_every_cnots_prepares_the_state_with_the_errors_that_stim_finds(
    make_device, assert_prepares_ghz, count_errors, gate, checks
):
    target = make_device(GRID, gate=gate)
    for step, (device, circuit) in enumerate(wander(target, checks, 3000)):
        if step % 120 == 0:
            layout = build_layout(device, *circuit.blueprint())
            assert len(layout.data_qubits) == circuit.tally.size
            assert_prepares_ghz(layout, target)
            truth = count_errors(layout, target)
            # The count is cautious: it misses flips that cancel, as they do in tangled circuits.
            slack = 0.1 if step else 0.03
            assert circuit.tally[:3] == pytest.approx(truth, abs=slack * truth.sum())
