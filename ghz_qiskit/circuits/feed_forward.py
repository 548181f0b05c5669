"""|0..0> + |1..1> in constant depth, by measuring parities and correcting.

Every data qubit starts in |+>, and ancillas measure ZZ along the edges of a tree. An X on each
qubit whose path from the centre has odd parity leaves the GHZ state. IBM's rules hold: each bit
is measured once, and a condition, never nested, reads at most 32 bits and guards only gates.
"""

import functools
import itertools
import math
import statistics
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

import rustworkx
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import Gate, Instruction, Measure
from qiskit.circuit.classical import expr
from qiskit.circuit.library import XGate
from qiskit.transpiler import Target

from ghz_qiskit.circuits.guards import FLIP
from ghz_qiskit.circuits.preparation import Preparation
from ghz_qiskit.layout.alternating import Join, Tree, find_tree, price_of
from ghz_qiskit.layout.device import Device, read_device
from ghz_qiskit.layout.synthesis import synthesize
from ghz_qiskit.support.errors import InputError

MAX_CONDITION_BITS = 32
_LONGEST_CHAIN = 128
# What a misread data qubit costs: fidelity, of which it inverts the coherence, or only shots.
_RAW_READOUT, _CORRECTED_READOUT = 1.4, 0.5


def feed_forward(num_qubits: int) -> Preparation:
    """In h, cx and x, with the data on the even qubits and an ancilla between each two."""
    data = range(0, 2 * num_qubits, 2)
    middle = data[num_qubits // 2]
    joins = [Join(parent, q + (1 if q < middle else -1), q) for parent, q in _chains(data)]
    circuit = QuantumCircuit(2 * num_qubits - 1, name="ghz")
    circuit.h(data)
    circuit.cx(*zip(*_cnots(joins), strict=True))
    return _corrected(circuit, joins, Measure(), lambda _: [XGate()], ())


def feed_forward_on(
    target: Target, num_qubits: int, *, raw: bool = True, min_acceptance: float = 1.0
) -> Preparation:
    """In a device's gates and on its best qubits, with no swaps; `raw` if misreads all count.

    An ancilla that is flipped back by what it read ends in |0> unless it was misread, so it can
    be a check. Some become checks, as far as `min_acceptance` of the shots are kept.
    """
    if "if_else" not in target:
        raise InputError(
            "This device cannot act on a measurement's result, which feed-forward needs. "
            "Choose another, such as fake_kingston, or leave out preparation."
        )
    device = read_device(target, 2 * num_qubits - 1)
    weight = _RAW_READOUT if raw else _CORRECTED_READOUT
    # IBM's measure_2 is tuned for the middle of a circuit.
    names = sorted(name for name in target if name.partition("_")[0] == "measure")
    tree, name, misread = min(
        (_place(target, device, name, num_qubits, weight) for name in names or ["measure"]),
        key=lambda found: found[0].rank(),
    )
    if len(tree.joins) < num_qubits - 1:
        raise InputError(
            "Feed-forward needs an ancilla between each two qubits, so the usable qubits hold "
            f"{len(tree.joins) + 1}, not {num_qubits}. Ask for fewer, or leave out preparation."
        )
    misread = {join.ancilla: misread[join.ancilla] for join in tree.joins}
    return _corrected(
        synthesize(device, _cnots(tree.joins)),
        tree.joins,
        target.operation_from_name(name),
        lambda qubit: device.qubits[qubit].spelling[FLIP][1],
        sorted(_checks(device, misread, -math.log(min_acceptance))),
    )


def _place(
    target: Target, device: Device, name: str, size: int, readout_weight: float
) -> tuple[Tree, str, dict[int, float]]:
    """The best tree for one way to measure its ancillas, and each qubit's chance of a misread."""
    misread, durations = {}, []
    for index, qubit in device.qubits.items():
        if target.instruction_supported(name, (index,)):
            entry = target[name].get((index,))
            error = getattr(entry, "error", None)
            misread[index] = qubit.readout_error if error is None else error
            durations.append(getattr(entry, "duration", None) or 0.0)
    wait = statistics.median(durations or [0.0])
    data = {
        index: wait * (1 / (2 * qubit.t2) + 1 / (4 * qubit.t1))
        + price_of(2 * qubit.pulse_error)
        + readout_weight * price_of(qubit.readout_error)
        for index, qubit in device.qubits.items()
    }
    ancillas = {
        index: price_of(error + 2 * device.qubits[index].pulse_error)
        for index, error in misread.items()
        if error < 1
    }
    return find_tree(device, size, data, ancillas), name, misread


def _checks(device: Device, misread: Mapping[int, float], allowance: float) -> Iterator[int]:
    """The ancillas that catch most for the shots they cost, keeping exp(-allowance) of them."""
    costs = {q: price_of(error + device.qubits[q].false_alarm) for q, error in misread.items()}
    for qubit in sorted(costs, key=lambda q: -misread[q] / (costs[q] or 1)):
        if costs[qubit] < allowance:
            allowance -= costs[qubit]
            yield qubit


def _chains(qubits: range) -> Iterator[tuple[int, int]]:
    """Pairs that lead out from the middle. Long chains are halved, to keep the parities short."""
    middle = len(qubits) // 2
    for side in (qubits[middle::-1], qubits[middle:]):
        if len(qubits) <= _LONGEST_CHAIN:
            yield from itertools.pairwise(side)
        else:
            yield side[0], side[1:][len(side[1:]) // 2]
            yield from _chains(side[1:])


def _cnots(joins: Iterable[Join]) -> list[tuple[int, int]]:
    """From the data onto the ancillas, in the fewest layers."""
    cnots = [(qubit, join.ancilla) for join in joins for qubit in (join.parent, join.child)]
    graph: rustworkx.PyGraph[None, None] = rustworkx.PyGraph()
    graph.extend_from_edge_list(cnots)
    layer = rustworkx.graph_bipartite_edge_color(graph)
    return [cnots[edge] for edge in sorted(layer, key=lambda edge: (layer[edge], edge))]


def _corrected(
    circuit: QuantumCircuit,
    joins: Sequence[Join],
    measure: Instruction,
    flip: Callable[[int], Iterable[Gate]],
    checks: Sequence[int],
) -> Preparation:
    """The preparation that follows these CNOTs with the measurements and the corrections."""
    ancillas = sorted(join.ancilla for join in joins)
    circuit.add_register(register := ClassicalRegister(len(ancillas), "parities"))
    bits = dict(zip(ancillas, register, strict=True))
    for ancilla, bit in bits.items():
        circuit.append(measure, [ancilla], [bit])
    paths = _paths_from_centre(joins)
    for qubit, path in sorted((paths | {check: [check] for check in checks}).items()):
        for first in range(0, len(path), MAX_CONDITION_BITS):
            read = [bits[ancilla] for ancilla in path[first : first + MAX_CONDITION_BITS]]
            parity = functools.reduce(expr.bit_xor, read) if read[1:] else (read[0], True)
            with circuit.if_test(parity):
                for gate in flip(qubit):
                    circuit.append(gate, [qubit])
    return Preparation(
        circuit=circuit, data_qubits=tuple(sorted(paths)), check_qubits=tuple(checks)
    )


def _paths_from_centre(joins: Sequence[Join]) -> dict[int, list[int]]:
    """For each data qubit, the ancillas between it and the middle of the tree's longest path."""
    beside = defaultdict(list)
    for parent, ancilla, child in joins:
        beside[parent].append((ancilla, child))
        beside[child].append((ancilla, parent))

    def paths_from(root: int) -> dict[int, list[int]]:
        paths: dict[int, list[int]] = {root: []}
        for qubit in (queue := [root]):
            for ancilla, other in beside[qubit]:
                if other not in paths:
                    paths[other] = [*paths[qubit], ancilla]
                    queue.append(other)
        return paths

    # The last qubit that a search reaches is the farthest, and so one end of a longest path.
    paths = paths_from([*paths_from(joins[0].parent)][-1])
    longest = [*paths.values()][-1]
    half = longest[: len(longest) // 2]
    return paths_from(next(qubit for qubit, path in paths.items() if path == half))
