"""The steps that moves are made of. One that fails may leave edits for the circuit to undo."""

import itertools
import random

from ghz_qiskit.layout.cnots import CnotCircuit
from ghz_qiskit.layout.device import Device
from ghz_qiskit.layout.gates import Cnot, Port

_LONGEST_TURN = 6


class Editor:
    """Finds places in a circuit at random, and edits it without breaking the order of its gates."""

    def __init__(
        self, device: Device, circuit: CnotCircuit, rng: random.Random, checks: bool
    ) -> None:
        self._cnots = circuit
        self._random = rng.random
        self._checks = checks
        self._neighbours = {qubit: list(links) for qubit, links in device.links.items()}

    def neighbour(self, qubit: int) -> int:
        """Any neighbour."""
        return self._pick(self._neighbours[qubit])

    def used_neighbour(self, qubit: int, avoid: int = -1) -> int | None:
        """A neighbour that takes part in the circuit."""
        tails = self._cnots.tails
        used = [q for q in self._neighbours[qubit] if q != avoid and tails[q].previous.gate]
        return self._pick(used) if used else None

    def free_neighbour(self, qubit: int) -> int | None:
        """A neighbour that no gate touches."""
        tails = self._cnots.tails
        free = [q for q in self._neighbours[qubit] if not tails[q].previous.gate]
        return self._pick(free) if free else None

    def _pick(self, qubits: list[int]) -> int:
        return qubits[int(self._random() * len(qubits))]

    def connect(self, source: int, target: Port) -> bool:
        """Add a CNOT after the port `target`, at a time when `source` holds the bit."""
        slots = []
        port = self._cnots.heads[source].next
        while port.gate:
            if port.holds:
                slots.append(port)
            port = port.next
        # A gate cannot come before one that it depends on, nor after one that depends on it.
        while slots and self._cnots.leads_to(slots[0].next, target):
            del slots[0]
        while slots and self._cnots.leads_to(target.next, slots[-1]):
            del slots[-1]
        if not slots:
            return False
        if self._random() < 0.75:
            # The earliest slot that holds up nothing more urgent than the target's next gate.
            deadline = target.next.start
            slot = next((slot for slot in slots if slot.next.start <= deadline), slots[-1])
        else:
            slot = slots[int(self._random() * len(slots))]
        self._cnots.add(slot, target)
        return True

    def feed_path(self, path: list[int]) -> bool:
        """Copy the bit along a path, with a new first gate on each qubit after its start."""
        heads = self._cnots.heads
        return all(self.connect(source, heads[qubit]) for source, qubit in itertools.pairwise(path))

    def erase(self, qubit: int, source: int) -> bool:
        """Make a data qubit spare, and most often a check if checks are wanted."""
        end = self._cnots.end(qubit)
        if not end.holds or not self.connect(source, end):
            return False
        if self._checks and qubit not in self._cnots.watched and self._random() < 0.8:
            self._cnots.watch(qubit)
        return True

    def erase_path(self, path: list[int]) -> bool:
        """Erase the inner qubits of a path, starting from either end."""
        if self._random() < 0.5:
            path = path[::-1]
        return all(map(self.erase, path[1:-1], path[2:]))

    def turn_path(self, source: int, tip: int) -> Cnot | None:
        """Feed `tip` from `source`, and a few of its ancestors from it. Returns the gate cut."""
        joinings: list[Cnot] = []
        qubit = tip
        for _ in range(1 + int(self._random() * _LONGEST_TURN)):
            joining = self._cnots.joining(qubit)
            if not joining:
                break
            joinings.append(joining)
            qubit = joining.control.qubit
            if qubit == source:
                return None
        for joining in joinings:
            self._cnots.remove(joining)
        if joinings and self.feed_path([source, *(gate.target.qubit for gate in joinings)]):
            return joinings[-1]
        return None

    def dissolve(self, qubit: int) -> int | None:
        """Take off every gate of a qubit that feeds no other, and return its parent."""
        circuit = self._cnots
        joining = circuit.joining(qubit)
        if not joining:
            return None
        parent = joining.control.qubit
        gates, erased_parent = [], False
        port = joining.target
        while gate := port.gate:
            if port is gate.control:
                if gate.target is not circuit.end(parent) or gate.target.holds:
                    return None
                erased_parent = True
            gates.append(gate)
            port = port.next
        for gate in gates:
            circuit.remove(gate)
        if erased_parent and (above := circuit.joining(parent)):
            self.connect(above.control.qubit, circuit.end(parent))
        return parent
