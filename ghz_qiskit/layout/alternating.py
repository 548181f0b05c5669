"""A tree whose qubits alternate between data and ancillas, for a state built by feed-forward."""

import math
from collections import Counter
from collections.abc import Mapping
from heapq import heapify, heappop, heappush
from typing import NamedTuple

from ghz_qiskit.layout.device import Device

MOST_JOINS = 3
"""On one data qubit. It is the two-qubit depth."""
# A large tree depends little on its root, so roots are tried for this many data qubits in all.
_EFFORT = 1500


class Join(NamedTuple):
    """An ancilla that measures the parity of two data qubits."""

    parent: int
    ancilla: int
    child: int


class Tree(NamedTuple):
    """Joins that connect some data qubits, parents first."""

    price: float
    """About minus the logarithm of the fidelity."""
    joins: list[Join]

    def rank(self) -> tuple[int, float]:
        """Lower is better: the larger tree, and of equal ones the cheaper."""
        return -len(self.joins), self.price


def price_of(chance: float) -> float:
    """What an error of this chance adds to a tree's price."""
    return -math.log1p(-min(chance, 0.999))


def find_tree(
    device: Device, size: int, data: Mapping[int, float], ancillas: Mapping[int, float]
) -> Tree:
    """The cheapest tree found with `size` data qubits, or else the largest.

    `data` and `ancillas` give the price of each qubit that can play that part.
    """
    steps = {
        ancilla: sorted(
            (data[qubit] + price_of(device.links[qubit][ancilla].error), qubit)
            for qubit in device.links[ancilla]
        )
        for ancilla in ancillas
    }

    def grow(root: int) -> dict[Join, float]:
        """Prim's algorithm, two qubits at a step. It overshoots, to get past costly ones."""
        tree: dict[Join, float] = {}
        used, degree = {root}, Counter[int]()
        queue: list[tuple[float, Join]] = []

        def offer(parent: int, ancilla: int) -> None:
            if ancilla in ancillas and ancilla not in used and degree[parent] < MOST_JOINS:
                free = next((step for step in steps[ancilla] if step[1] not in used), None)
                if free is not None:
                    price = ancillas[ancilla] + price_of(device.links[parent][ancilla].error)
                    heappush(queue, (price + free[0], Join(parent, ancilla, free[1])))

        for ancilla in device.links[root]:
            offer(root, ancilla)
        while queue and len(tree) < 2 * size:
            price, join = heappop(queue)
            if used.intersection(join[1:]) or degree[join.parent] == MOST_JOINS:
                offer(join.parent, join.ancilla)
                continue
            tree[join] = price
            used.update(join)
            degree.update((join.parent, join.child))
            for ancilla in device.links[join.child]:
                offer(join.child, ancilla)
        return tree

    best = Tree(0.0, [])
    for tried, root in enumerate(sorted(data, key=data.__getitem__)):
        if tried * size > _EFFORT and len(best.joins) == size - 1:
            break
        grown = grow(root)
        for joins in (list(grown)[: size - 1], _pruned(grown, size - 1)):
            tree = Tree(data[root] + sum(map(grown.__getitem__, joins)), joins)
            best = min(best, tree, key=Tree.rank)
    return best


def _pruned(tree: Mapping[Join, float], count: int) -> list[Join]:
    """The `count` joins that are left when the costliest leaf is cut, again and again."""
    kept = {join.child: join for join in tree}
    children = Counter(join.parent for join in tree)
    leaves = [(-tree[join], join) for join in tree if not children[join.child]]
    heapify(leaves)
    while len(kept) > count:
        parent, _, child = heappop(leaves)[1]
        del kept[child]
        children[parent] -= 1
        if parent in kept and not children[parent]:
            heappush(leaves, (-tree[kept[parent]], kept[parent]))
    return list(kept.values())
