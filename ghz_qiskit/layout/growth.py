"""Starting points: a tree grown greedily past the wanted size, then cut back optimally."""

import statistics
from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ghz_qiskit.layout.device import Device

# A qubit of a large tree waits for about this many gates.
_TYPICAL_WAIT = 4


class _Branch(NamedTuple):
    """How a qubit joins a tree."""

    parent: int
    price: float
    """Of its gate, and of the time from the start until it joins."""
    erasure: float
    """Of the second gate that would make it a bridge."""


class Grower:
    """Builds trees from rough prices, in which the order of the gates plays no part."""

    def __init__(self, device: Device, readout: dict[int, float]) -> None:
        self._device = device
        self._readout = readout
        decay = {i: 1 / (2 * q.t2) + 1 / (4 * q.t1) for i, q in device.qubits.items()}
        self._typical_decay = statistics.median(decay.values())
        self._typical_readout = statistics.median(self._readout.values())
        self._steps: dict[int, dict[int, tuple[float, float]]] = {q: {} for q in device.qubits}
        for control, links in device.links.items():
            for target, link in links.items():
                qubit = device.qubits[target]
                duration = link.duration + qubit.pulse_duration
                price = link.error + 2 * qubit.pulse_error + qubit.start_error
                self._steps[control][target] = (
                    price + _TYPICAL_WAIT * duration * decay[target],
                    duration,
                )

    def grow(self, root: int, size: int, reach: int, haste: float) -> tuple[tuple[int, int], ...]:
        """CNOTs for `size` data qubits out of `reach` qubits; `haste` favours a shallow tree."""
        tree = self._span(root, reach, haste * self._typical_decay)
        return self._order(tree, _prune(tree, self._readout, size))

    def _span(self, root: int, reach: int, lateness: float) -> dict[int, _Branch]:
        """Prim's algorithm, with a price on each second that passes before a qubit joins."""
        tree = {root: _Branch(root, 0.0, np.inf)}
        ready = {root: 0.0}
        queue: list[tuple[float, float, int, int]] = []

        def offer(parent: int, child: int) -> None:
            price, duration = self._steps[parent][child]
            readout = min(self._readout[child], price + self._typical_readout)
            rank = price + readout + lateness * (ready[parent] + duration)
            heappush(queue, (rank, ready[parent], parent, child))

        for child in self._steps[root]:
            offer(root, child)
        while len(tree) < reach:
            _, time, parent, qubit = heappop(queue)
            if qubit in tree:
                continue
            if time < ready[parent]:  # The parent has served another child since.
                offer(parent, qubit)
                continue
            price, duration = self._steps[parent][qubit]
            ready[parent] = ready[qubit] = time + duration
            tree[qubit] = _Branch(parent, price + lateness * time / 2, price)
            for child in self._steps[qubit]:
                if child not in tree:
                    offer(qubit, child)
        return tree

    def _order(
        self, tree: dict[int, _Branch], is_data: dict[int, bool]
    ) -> tuple[tuple[int, int], ...]:
        """Serve first the child whose subtree takes longest, and erase the bridges last."""
        children: dict[int, list[tuple[float, int]]] = {qubit: [] for qubit in is_data}
        erasures = []
        for qubit in reversed(is_data):
            height = 0.0
            children[qubit].sort()
            for below, child in children[qubit]:
                height = max(height, below) + self._steps[qubit][child][1]
            parent = tree[qubit].parent
            if parent != qubit:
                children[parent].append((height, qubit))
            if not is_data[qubit]:
                erasures.append((parent, qubit))
        copies = [(qubit, child) for qubit in is_data for _, child in reversed(children[qubit])]
        return (*copies, *erasures)


def _prune(tree: dict[int, _Branch], readout: dict[int, float], size: int) -> dict[int, bool]:
    """The cheapest subtree with `size` data qubits, parents first: True for data, else a bridge.

    This is a knapsack on a tree. Each table holds the least price of each number of data qubits.
    """
    root = next(iter(tree))
    below = {qubit: np.zeros(1) for qubit in tree}
    merges: dict[int, list[tuple[int, NDArray[np.float64], NDArray[np.float64]]]] = {}
    for qubit, (parent, price, erasure) in reversed(tree.items()):
        if qubit != root:
            table = np.zeros(len(below[qubit]) + 1)
            table[1:] = below[qubit] + (price + readout[qubit])
            np.minimum(table[1:-1], below[qubit][1:] + (price + erasure), out=table[1:-1])
            merges.setdefault(parent, []).append((qubit, table, below[parent]))
            below[parent] = _combine(table, below[parent])[: size + 1]

    is_data, quota = {}, {root: size}
    for qubit, branch in tree.items():
        if count := quota.get(qubit):
            table = below[qubit]
            as_bridge = table[count] + branch.erasure if count < len(table) else np.inf
            is_data[qubit] = bool(table[count - 1] + readout[qubit] <= as_bridge)
            count -= is_data[qubit]
            for child, own, others in reversed(merges.get(qubit, ())):
                shares = np.arange(max(count - len(others) + 1, 0), min(count + 1, len(own)))
                quota[child] = int(shares[(own[shares] + others[count - shares]).argmin()])
                count -= quota[child]
    return is_data


def _combine(first: NDArray[np.float64], second: NDArray[np.float64]) -> NDArray[np.float64]:
    """The least first[i] + second[j] for each i + j."""
    short, long = sorted((first, second), key=len)
    if len(short) == 1:
        return long
    result = np.full(len(short) + len(long) - 1, np.inf)
    for shift, price in enumerate(short):
        window = result[shift : shift + len(long)]
        np.minimum(window, long + price, out=window)
    return result
