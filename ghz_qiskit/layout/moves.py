"""Random edits of a circuit that leave it preparing a GHZ state, though maybe of another size."""

import random
from collections.abc import Callable

from ghz_qiskit.layout.cnots import CnotCircuit
from ghz_qiskit.layout.device import Device
from ghz_qiskit.layout.editing import Editor
from ghz_qiskit.layout.gates import Cnot
from ghz_qiskit.layout.objective import Request

Move = Callable[[Cnot], bool]

_LONGEST_TUNNEL = 4
# A rest costs two gates, or seven times the weight of four Pauli errors. Where the phase flips of
# the wait are well below that, rests only clutter the search.
_WORTH_A_REST = 4


class Moves:
    """Each move starts from a random gate, and returns False if it does not apply there.

    Only `reroot` may take out the first gate, on which every other one depends.
    """

    def __init__(
        self, device: Device, circuit: CnotCircuit, rng: random.Random, request: Request
    ) -> None:
        self._cnots = circuit
        self._edit = Editor(device, circuit, rng, request.checks)
        self._random = rng.random
        self._guards = request.guards
        shares: dict[Move, tuple[int, int, int]] = {
            self.rewire: (12, 12, 12),
            self.regraft: (6, 6, 6),
            self.detour: (4, 1, 1),
            self.reorder: (6, 6, 6),
            self.reroot: (1, 1, 1),
            self.extend: (8, 8, 8),
            self.trim: (8, 8, 8),
            self.bridge: (2, 2, 6),
            self.tunnel: (5, 2, 2),
            self.retreat: (8, 8, 8),
            self.slide: (2, 10, 12),
            self.rest: (1, 1, 1),
            self.drop_pair: (1, 4, 4),
            self.add_check: (0, 6, 6),
            self.close_loop: (0, 6, 6),
            self.shift_check: (0, 10, 10),
            self.reverse_check: (0, 6, 6),
            self.toggle_watch: (0, 2, 4),
        }
        mode = request.checks + request.guards
        self.shares = {move: share[mode] for move, share in shares.items() if share[mode]}
        """How often each move is tried: with no checks, with checks, and with guards too."""

    def rewire(self, gate: Cnot) -> bool:
        """Give a gate another control."""
        source = self._edit.used_neighbour(gate.target.qubit, avoid=gate.control.qubit)
        if source is None or gate.is_first():
            return False
        self._cnots.remove(gate)
        return self._edit.connect(source, gate.target.previous)

    def regraft(self, gate: Cnot) -> bool:
        """Feed a branch from its tip, which moves the gap in a loop by several qubits."""
        tip = gate.target.qubit
        source = self._edit.used_neighbour(tip, avoid=gate.control.qubit)
        if source is None or gate.target.previous.gate:
            return False
        return self._edit.turn_path(source, tip) is not None

    def detour(self, gate: Cnot) -> bool:
        """Feed a branch through new bridges, and take off those that then lead nowhere."""
        edit, qubit = self._edit, gate.target.qubit
        if gate is not self._cnots.joining(qubit):
            return False
        path, source = [qubit], None
        while source is None:
            step = edit.free_neighbour(path[0])
            if step is None or step in path or len(path) == _LONGEST_TUNNEL:
                return False
            path.insert(0, step)
            source = edit.used_neighbour(step, avoid=qubit)
        self._cnots.remove(gate)
        if not edit.feed_path([source, *path]) or not edit.erase_path([source, *path]):
            return False
        parent: int | None = gate.control.qubit
        while parent is not None and not self._cnots.end(parent).holds:
            parent = edit.dissolve(parent)
        return True

    def reorder(self, gate: Cnot) -> bool:
        """Swap a gate with the next one that has the same control."""
        following = gate.control.next
        if not following.gate or following is not following.gate.control:
            return False
        self._cnots.remove(gate)
        self._cnots.add(following, gate.target.previous)
        return True

    def reroot(self, _: Cnot) -> bool:
        """Start from the other end of the first gate, and maybe with that qubit's next gate."""
        first = self._cnots.first_gate()
        self._cnots.remove(first)
        turned = self._cnots.add(first.target.previous, first.control.previous)
        if self._random() < 0.7:
            self.reorder(turned)
        return True

    def extend(self, gate: Cnot) -> bool:
        """Add a data qubit next to the state."""
        source = gate.target.qubit if self._random() < 0.9 else gate.control.qubit
        qubit = self._edit.free_neighbour(source)
        return qubit is not None and self._edit.feed_path([source, qubit])

    def trim(self, gate: Cnot) -> bool:
        """Take off a qubit's last gate: a leaf goes, or a spare qubit becomes data."""
        if gate.target.next.gate or gate.is_first():
            return False
        self._cnots.remove(gate)
        return True

    def bridge(self, gate: Cnot) -> bool:
        """Uncompute a data qubit when it has passed the state on."""
        source = self._edit.used_neighbour(gate.control.qubit)
        return source is not None and self._edit.erase(gate.control.qubit, source)

    def tunnel(self, gate: Cnot) -> bool:
        """Add a data qubit beyond some bridges; the qubit that it starts from may become one."""
        path = [gate.target.qubit]
        for _ in range(1 + int(self._random() * _LONGEST_TUNNEL)):
            step = self._edit.free_neighbour(path[-1])
            if step is None or not self._edit.feed_path([path[-1], step]):
                return False
            path.append(step)
        if len(path) == 2 or self._random() < 0.3:
            path.insert(0, gate.control.qubit)
        return self._edit.erase_path(path)

    def retreat(self, gate: Cnot) -> bool:
        """Take off a leaf and bridges that lead to it; the last one left may take its place."""
        parent = self._edit.dissolve(gate.target.qubit)
        if parent is None or self._cnots.end(parent).holds:
            return False
        while parent is not None and not (end := self._cnots.end(parent)).holds:
            if end.gate and self._random() < 0.3:
                return self.trim(end.gate)
            parent = self._edit.dissolve(parent)
        return True

    def slide(self, gate: Cnot) -> bool:
        """Let a spare qubit trade places with a data qubit next to it."""
        circuit, spare = self._cnots, gate.target
        if spare.holds or spare.next.gate:
            return False
        other = self._edit.neighbour(spare.qubit)
        if not circuit.end(other).holds:
            return False
        earlier = spare.previous.gate
        if earlier and earlier.control.qubit == other:
            if not self.reverse_check(gate):
                return False
            gate = circuit.end(spare.qubit).gate or gate
        circuit.remove(gate)
        return self._edit.connect(spare.qubit, circuit.end(other))

    def rest(self, gate: Cnot) -> bool:
        """Uncompute a data qubit while it waits, and compute it again at the end."""
        qubit = gate.control.qubit
        wait = gate.control.start - gate.terms[0] - gate.control.next.start
        dephasing = wait * gate.rates[4][0][4]
        if dephasing < _WORTH_A_REST * gate.rates[1] or not self.bridge(gate):
            return False
        source = self._edit.used_neighbour(qubit)
        return source is not None and self._edit.connect(source, self._cnots.end(qubit))

    def drop_pair(self, gate: Cnot) -> bool:
        """Take off two gates that undo each other: a check, or a rest."""
        earlier = gate.target.previous.gate
        if not earlier or earlier.target is not gate.target.previous or earlier.is_first():
            return False
        self._cnots.remove(gate)
        self._cnots.remove(earlier)
        return True

    def add_check(self, gate: Cnot) -> bool:
        """Compare two qubits on a free one between them."""
        first = gate.target.qubit
        check = self._edit.free_neighbour(first)
        if check is None:
            return False
        second = self._edit.used_neighbour(check, avoid=first)
        if second is None or not self._edit.feed_path([first, check]):
            return False
        return self._edit.erase(check, second)

    def close_loop(self, gate: Cnot) -> bool:
        """Turn a data qubit that touches another branch into a check."""
        qubit = gate.target.qubit
        source = self._edit.used_neighbour(qubit, avoid=gate.control.qubit)
        return source is not None and self._edit.erase(qubit, source)

    def shift_check(self, gate: Cnot) -> bool:
        """Move a check by several qubits along the loop that it closes."""
        if gate.target.holds or gate.target.next.gate:
            return False
        check, eraser = gate.target.qubit, gate.control.qubit
        joining = self._cnots.joining(check)
        if not joining or joining.control.qubit == eraser:
            return False
        self._cnots.remove(gate)
        source, tip = (eraser, check) if self._random() < 0.5 else (check, eraser)
        cut = self._edit.turn_path(source, tip)
        return cut is not None and self._edit.erase(cut.target.qubit, cut.control.qubit)

    def reverse_check(self, gate: Cnot) -> bool:
        """Swap the qubit that fills a spare one with the qubit that empties it."""
        if gate.target.holds or not (joining := self._cnots.joining(gate.target.qubit)):
            return False
        self._cnots.remove(gate)
        if not self._edit.connect(joining.control.qubit, gate.target.previous):
            return False
        self._cnots.remove(joining)
        return self._edit.connect(gate.control.qubit, joining.target.previous)

    def toggle_watch(self, gate: Cnot) -> bool:
        """Turn a check into a bridge or a guard into an idle qubit, or back."""
        qubit = gate.target.qubit
        if gate.target.holds:
            idle = self._edit.free_neighbour(qubit) if self._guards else None
            if idle is None:
                return False
            qubit = idle
        self._cnots.watch(qubit)
        return True
