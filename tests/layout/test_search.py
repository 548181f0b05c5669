"""The search finds what is best on devices where that is known."""

import itertools
import math

import numpy as np
import pytest
from qiskit.transpiler import CouplingMap

from ghz_qiskit.layout.device import read_device
from ghz_qiskit.layout.gates import Blueprint
from ghz_qiskit.layout.objective import Request
from ghz_qiskit.layout.result import build_layout


def line(width):
    return list(itertools.pairwise(range(width)))


def ring(width):
    return [*line(width), (width - 1, 0)]


def couplers(layout):
    circuit = layout.circuit
    places = ({circuit.find_bit(qubit).index for qubit in item.qubits} for item in circuit.data)
    return [place for place in places if len(place) == 2]


def plain_layout(device, cnots):
    return build_layout(device, Request(len(cnots) + 1), Blueprint(tuple(cnots)))


def every_tree(edges, size):
    """Every order of CNOTs that spreads a bit to `size` qubits."""
    arrows = [*edges, *(edge[::-1] for edge in edges)]
    trees = [[arrow] for arrow in arrows]
    for _ in range(size - 2):
        trees = [
            [*tree, (control, target)]
            for tree in trees
            for control, target in arrows
            if control in (held := set().union(*tree)) and target not in held
        ]
    return trees


@pytest.mark.parametrize("mitigate", [False, True])
def test_no_tree_on_a_tiny_device_is_better(search_layout, make_device, count_errors, mitigate):
    edges = [*ring(5), (1, 5)]
    target = make_device(edges, seed=3)

    def infidelity(layout):
        flips, phases, _ = count_errors(layout, target)
        misread = np.array(
            [target["measure"][q,].error + 2 * target["sx"][q,].error for q in layout.data_qubits]
        )
        if mitigate:  # At four qubits a factor e in the error bar costs 1/16 of the fidelity.
            shots = np.prod(1 - 2 * misread) ** (1 / 16)
            return 1 - shots * math.exp(-flips) * (1 + math.exp(-2 * phases)) / 2
        coherence = math.exp(-2 * phases) * np.prod(1 - 2 * misread)
        return 1 - math.exp(-flips) * (np.prod(1 - misread) + coherence) / 2

    device = read_device(target, 4)
    best = min(infidelity(plain_layout(device, tree)) for tree in every_tree(edges, 4))
    assert infidelity(search_layout(target, 4, mitigate=mitigate)) <= 1.01 * best


@pytest.mark.parametrize("error", [0.05, 1.0])
def test_a_bad_coupler_is_avoided(search_layout, make_device, error):
    assert {2, 3} not in couplers(search_layout(make_device(ring(8), errors={(2, 3): error}), 8))


def test_the_state_passes_through_a_qubit_that_reads_badly(
    search_layout, make_device, assert_prepares_ghz
):
    target = make_device(line(7), readout={3: 0.2})
    layout = search_layout(target, 6)
    assert layout.bridge_qubits == (3,)
    assert_prepares_ghz(layout, target)


@pytest.mark.parametrize(("readout", "left_out"), [(0.05, 5), (0.48, 0)])
def test_mitigation_forgives_poor_readout_but_not_useless_readout(
    search_layout, make_device, readout, left_out
):
    target = make_device(line(6), readout={0: readout}, errors={(4, 5): 0.015})
    assert left_out not in search_layout(target, 5, mitigate=True).data_qubits
    assert 0 not in search_layout(target, 5).data_qubits


def test_a_qubit_that_dephases_fast_is_uncomputed_while_it_waits(
    search_layout, make_device, count_errors
):
    target = make_device(line(11), t2={5: 2e-6})
    layout = search_layout(target, 11)
    assert len(couplers(layout)) > 10
    device = read_device(target, 11)
    for root in range(3, 8):
        cnots = [(q, q - 1) for q in range(root, 0, -1)] + line(11)[root:]
        plain = plain_layout(device, cnots)
        assert count_errors(layout, target).sum() < count_errors(plain, target).sum()


def test_checks_remove_errors(search_layout, make_device, assert_prepares_ghz, count_errors):
    target = make_device(list(CouplingMap.from_grid(4, 4, bidirectional=False)))
    plain, checked = (search_layout(target, 11, checks=c, mitigate=True) for c in (False, True))
    assert checked.check_qubits
    assert not plain.check_qubits
    assert_prepares_ghz(checked, target)
    assert count_errors(checked, target)[:2].sum() < 0.8 * count_errors(plain, target).sum()


def test_checks_keep_half_of_the_shots_on_a_noisy_device(search_layout, make_device, count_errors):
    edges = list(CouplingMap.from_grid(5, 5, bidirectional=False))
    target = make_device(
        edges, errors=dict.fromkeys(edges, 0.08), readout=dict.fromkeys(range(25), 0.02)
    )
    caught = count_errors(search_layout(target, 12, checks=True, mitigate=True), target)[2]
    assert 0.5 <= math.exp(-caught) < 0.65


def test_there_are_no_checks_without_spare_qubits(search_layout, make_device):
    layout = search_layout(make_device(ring(6)), 6, checks=True)
    assert layout.check_qubits == layout.bridge_qubits == ()


def test_a_seed_repeats(search_layout, make_device):
    target = make_device(list(CouplingMap.from_grid(4, 4, bidirectional=False)))
    assert search_layout(target, 7, checks=True, seed=5) == search_layout(
        target, 7, checks=True, seed=5
    )


def test_a_broken_coupler_splits_the_device(search_layout, make_device):
    layout = search_layout(make_device(line(7), errors={(2, 3): 1.0}), 4)
    assert set(layout.data_qubits) == {3, 4, 5, 6}


@pytest.mark.parametrize("poor", [0, 5])
def test_a_qubit_that_starts_wrong_is_left_out(search_layout, make_device, poor):
    start_errors = [0.05 * (qubit == poor) for qubit in range(6)]
    assert poor not in search_layout(make_device(line(6)), 5, start_errors=start_errors).data_qubits
