"""The guards' gates, against the matrix of plain CNOTs."""

import itertools
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator

from ghz_qiskit import InputError
from ghz_qiskit.circuits.compiling import misfit
from ghz_qiskit.circuits.guards import with_guards
from ghz_qiskit.circuits.preparation import Preparation
from ghz_qiskit.protocol.record import Guard
from tests.circuits.devices import GATES, make_device

STAR = [Guard(3, (0, 1, 2))]
WEB = [Guard(3, (0, 1, 2)), Guard(4, (1, 0)), Guard(5, (1,))]


def reads_of(guards):
    return [(qubit, guard.qubit) for guard in guards for qubit in guard.reads]


def bare(width, data=(0, 1, 2)):
    return Preparation(circuit=QuantumCircuit(width), data_qubits=data)


def gates_on(kind, guards, backwards):
    """The checked gates, on a device whose couplers point away from the data but for some."""
    reads = reads_of(guards)
    device = make_device(kind, [r[::-1] if b else r for r, b in zip(reads, backwards, strict=True)])
    gates = with_guards(bare(device.num_qubits), guards, device)._guard_gates
    plain = QuantumCircuit(device.num_qubits)
    plain.cx(*zip(*reads, strict=True))
    assert misfit(gates, device) is None
    assert np.allclose(abs(Operator(gates).data), Operator(plain).data)
    return gates


def pulses(gates):
    single = (item for item in gates.data if len(item.qubits) == 1 and item.name != "rz")
    return Counter(gates.find_bit(item.qubits[0]).index for item in single)


@pytest.mark.parametrize(
    ("kind", "forward", "backward"),
    [("cz", 0, 0), ("iqm", 0, 0), ("cx", 0, 2), ("ecr", 1, 2), ("ions", 2, 2)],
)
def test_a_read_is_one_gate_with_the_fewest_pulses(kind, forward, backward):
    for backwards in itertools.product((False, True), repeat=3):
        gates = gates_on(kind, STAR, backwards)
        assert gates.num_nonlocal_gates() == 3
        found = pulses(gates)
        assert found[3] <= 2
        assert [found[q] for q in range(3)] == [backward if b else forward for b in backwards]


@pytest.mark.parametrize("kind", GATES)
def test_guards_that_share_qubits_take_the_fewest_layers(kind):
    uses = 2 if kind == "iswap" else 1
    for backwards in np.random.default_rng(0).random((3, 6)) < 0.5:
        gates = gates_on(kind, WEB, backwards)
        assert gates.num_nonlocal_gates() == 6 * uses
        assert gates.depth(lambda item: len(item.qubits) == 2) == 3 * uses


def test_a_chain_of_guards_takes_two_layers_with_no_device():
    guards = [Guard(q, (q - 1, q + 1)) for q in range(1, 20, 2)]
    guarded = with_guards(bare(21, tuple(range(0, 21, 2))), guards, None)
    assert (guarded._guard_gates.depth(), guarded._guard_gates.size()) == (2, 20)
    assert guarded.check_qubits == tuple(range(1, 20, 2))


@pytest.mark.parametrize(
    ("guards", "message"),
    [
        ([(3, (0,))], "Guard 3 reads qubit 0, but no working coupler"),
        ([(4, (0,))], "Guard 4 reads qubit 0, but no working coupler"),
        ([(3, (4,))], "reads qubit 4, which is not a data qubit"),
        ([(3, (3,))], "reads qubit 3, which is not a data qubit"),
        ([(3, (2, 2))], "reads qubit 2 twice"),
        ([(3, ())], "reads no qubit"),
        ([(1, (0,))], "Guard 1 is a data qubit"),
        ([(3, (2,)), (3, (2,))], "listed twice"),
        ([(5, (0,))], "not among the circuit's 5 qubits"),
        ([(-1, (0,))], "not among"),
    ],
)
def test_a_wrong_guard_is_named(guards, message):
    device = make_device("cz", [(0, 1), (1, 2), (2, 3), (3, 4), (4, 0)], dead=[(4, 0)])
    with pytest.raises(InputError, match=message):
        with_guards(bare(5), [Guard(*guard) for guard in guards], device)


def test_a_preparation_prints_its_guards_and_that_shots_are_selected():
    plain = replace(bare(5), predicted_fidelity=0.9, predicted_raw_fidelity=0.8)
    text = " ".join(repr(with_guards(plain, [Guard(3, (0, 1)), Guard(4, (1,))], None)).split())
    assert "Guards 3 reads 0+1, 4 reads 1 Guarded 2 of 3 data qubits" in text
    assert "with readout 0.800, in the shots kept" in text
    assert "kept" not in repr(plain)
