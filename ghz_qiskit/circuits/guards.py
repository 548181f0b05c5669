"""Guards: spare qubits that take the parity of data qubits just before all are read.

Their gates are CNOTs up to phases, which a measurement that follows at once cannot see. That
freedom, and what commutes with a CNOT, leaves few pulses in any set of gates.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import rustworkx
from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.transpiler import Target

from ghz_qiskit.circuits.preparation import Preparation
from ghz_qiskit.layout.cliffords import DIAGONAL, HADAMARD, PRODUCT, identify
from ghz_qiskit.layout.device import Device, Spelling, read_device
from ghz_qiskit.protocol.record import Guard
from ghz_qiskit.support.errors import InputError

_Read = tuple[int, int]
"""A CNOT: the data qubit, and its guard."""
_Gates = list[tuple[Gate, tuple[int, ...]]]

FLIP = identify(np.array([[0, 1], [1, 0]], complex)) or 0
"""X, as an index of a Clifford."""
_INVERSE = [row.index(0) for row in PRODUCT]
# What can be moved through a CNOT. On the control, an X also flips the target; on the target, a Z
# leaves a phase on the control.
_PAST_CONTROL = (*DIAGONAL, *(PRODUCT[FLIP][turn] for turn in DIAGONAL))
_PAST_TARGET = tuple(PRODUCT[HADAMARD][PRODUCT[gate][HADAMARD]] for gate in _PAST_CONTROL)


def with_guards(
    preparation: Preparation, guards: Sequence[Guard], device: Target | None
) -> Preparation:
    """The preparation with these guards, each of which should end in |0>."""
    if not guards:
        return preparation
    width = preparation.circuit.num_qubits
    working = None if device is None else read_device(device, width)
    for fault in _faults(guards, preparation.data_qubits, width, working):
        raise InputError(f"{fault}. Correct the guards, or let them be chosen again.")
    gates = QuantumCircuit(width)
    for orders in _orders([(qubit, guard.qubit) for guard in guards for qubit in guard.reads]):
        if working is None:
            gates.cx(*zip(*orders[0], strict=True))
            continue
        _, native = min((_native(working, order) for order in orders), key=lambda found: found[0])
        for gate, qubits in native:
            gates.append(gate, qubits)
    checks = dict.fromkeys([*preparation.check_qubits, *(guard.qubit for guard in guards)])
    return replace(
        preparation, check_qubits=tuple(checks), guards=tuple(guards), _guard_gates=gates
    )


def _faults(
    guards: Sequence[Guard], data: Sequence[int], width: int, device: Device | None
) -> Iterator[str]:
    seen = set()
    for guard, reads in guards:
        if not 0 <= guard < width:
            yield f"Guard {guard} is not among the circuit's {width} qubits"
        if guard in data:
            yield f"Guard {guard} is a data qubit"
        if guard in seen:
            yield f"Guard {guard} is listed twice"
        seen.add(guard)
        if not reads:
            yield f"Guard {guard} reads no qubit"
        for qubit in reads:
            if qubit not in data:
                yield f"Guard {guard} reads qubit {qubit}, which is not a data qubit"
            if reads.count(qubit) > 1:
                yield f"Guard {guard} reads qubit {qubit} twice"
            if device is not None and guard not in device.links.get(qubit, ()):
                yield f"Guard {guard} reads qubit {qubit}, but no working coupler joins them"


def _orders(reads: Sequence[_Read]) -> Iterator[list[list[_Read]]]:
    """For each connected group of reads, some orders that take the fewest layers possible."""
    graph: rustworkx.PyGraph[None, None] = rustworkx.PyGraph()
    graph.extend_from_edge_list(reads)
    layer = dict(rustworkx.graph_bipartite_edge_color(graph))
    count = max(layer.values()) + 1
    for group in rustworkx.connected_components(graph):
        if edges := [edge for edge, (qubit, _) in enumerate(reads) if qubit in group]:
            yield [
                [reads[e] for _, e in sorted(((layer[e] + shift) % count, e) for e in edges)]
                for shift in range(count)
            ]


def _native(device: Device, order: Sequence[_Read]) -> tuple[float, _Gates]:
    """The price of these CNOTs' one-qubit gates, and all their gates."""
    links = [device.links[qubit][guard] for qubit, guard in order]
    words: dict[int, Iterator[list[Gate]]] = {}
    flips: dict[int, int] = defaultdict(int)
    total = 0.0
    # The data qubits choose first, and their guards make up for the X gates that they moved.
    for side, movable in enumerate((_PAST_CONTROL, _PAST_TARGET)):
        for qubit in dict.fromkeys(read[side] for read in order):
            own = [index for index, read in enumerate(order) if read[side] == qubit]
            dressings = (links[index].dressing.variants[0] for index in own)
            around = [(before[side], after[side]) for before, after in dressings]
            price, moved, spelled = _cheapest(
                device.qubits[qubit].spelling, around, movable, flips[qubit]
            )
            total, words[qubit] = total + price, iter(spelled)
            for index, gate in zip(own, moved, strict=True):
                if side == 0 and gate not in DIAGONAL:
                    flips[order[index][1]] ^= FLIP
    gates: _Gates = []
    for read, link in zip(order, links, strict=True):
        gates += [(gate, (qubit,)) for qubit in read for gate in next(words[qubit])]
        gates.append((link.gate, link.qubits))
        if link.dressing.between:
            for qubit, clifford in zip(read, link.dressing.between, strict=True):
                gates += [(gate, (qubit,)) for gate in device.qubits[qubit].spelling[clifford][1]]
            gates.append((link.gate, link.qubits))
    gates += [(gate, (qubit,)) for qubit, rest in words.items() for gate in next(rest)]
    return total, gates


def _cheapest(
    spelling: Spelling, around: Sequence[tuple[int, int]], movable: Sequence[int], last: int
) -> tuple[float, list[int], list[list[Gate]]]:
    """One qubit's gates, given what each of its native gates needs before and after to be a CNOT.

    Returns their price, what was moved through each CNOT, and the words between the native gates.
    """
    # For each Clifford that may be owed at this point, the cheapest way to get there.
    ways: dict[int, tuple[float, list[int], list[int]]] = {turn: (0, [], []) for turn in DIAGONAL}
    for before, after in around:
        earlier, ways = ways, {}
        for gate in movable:
            ways[PRODUCT[_INVERSE[gate]][after]] = min(
                (price + spelling[due][0], [*moved, gate], [*paid, due])
                for owed, (price, moved, paid) in earlier.items()
                for due in [PRODUCT[before][PRODUCT[gate][owed]]]
            )
    price, moved, paid = min(
        (price + spelling[due][0], moved, [*paid, due])
        for (owed, (price, moved, paid)), turn in itertools.product(ways.items(), DIAGONAL)
        for due in [PRODUCT[turn][PRODUCT[last][owed]]]
    )
    return price, moved, [spelling[due][1] for due in paid]
