"""Which move to try next.

Nearly all moves fail, and fail again wherever the qubits around have the same roles. So each move
has a chance of being tried in each such place, which falls as it fails there.
"""

import random
from collections.abc import Iterator, Mapping

from ghz_qiskit.layout.cnots import CnotCircuit
from ghz_qiskit.layout.device import Device
from ghz_qiskit.layout.gates import Cnot
from ghz_qiskit.layout.moves import Move
from ghz_qiskit.layout.readout import DATA, USED, mask

# What is left of a move's chance when it fails, when it nearly succeeds, and when it is idle.
FAILED, CLOSE, IDLE = 0.7, 0.85, 0.95
_LEAST_CHANCE = 0.05
# Moves come in hands, so that one look at a place serves several.
_HANDS, _HAND = 200, 8


class Dealer:
    """Remembers, over all runs of a search, how the moves fared."""

    def __init__(self, device: Device) -> None:
        self._around = {q: mask(links, DATA | USED) for q, links in device.links.items()}
        self._chances: dict[tuple[int, int, bool, bool, int], list[float]] = {}
        self.outcome: float | None = None
        """To be set after each move: one of the shares above, or None if it paid."""

    def deal(
        self, circuit: CnotCircuit, shares: Mapping[Move, int], rng: random.Random
    ) -> Iterator[tuple[Move, Cnot]]:
        """Moves without end, each with the gate to start from."""
        moves, gates, around, draw = list(shares), circuit.gates, self._around, rng.random
        deck = [index for index, share in enumerate(shares.values()) for _ in range(share)]
        hands = [rng.choices(deck, k=_HAND) for _ in range(_HANDS)]
        while True:
            gate = gates[int(draw() * len(gates))]
            control, target, roles = gate.control.qubit, gate.target.qubit, circuit.roles
            sight = roles & (around[control] | around[target])
            place = control, target, gate.target.holds, not gate.target.next.gate, sight
            if not (chances := self._chances.get(place)):
                chances = self._chances[place] = [1.0] * len(moves)
            circuit.work += 1
            luck = draw()
            for index in hands[int(draw() * _HANDS)]:
                if (chance := chances[index]) > luck:
                    yield moves[index], gate
                    left = self.outcome
                    chances[index] = (chance - _LEAST_CHANCE) * left + _LEAST_CHANCE if left else 1
                    if not gate.alive or circuit.roles != roles:
                        break
