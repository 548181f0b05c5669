"""What a circuit of CNOTs is made of: gates whose ports are linked along each qubit's line."""

from collections import Counter
from typing import NamedTuple

from ghz_qiskit.layout.cliffords import FRAME_Z
from ghz_qiskit.layout.rates import Rates

Terms = tuple[float, float, float, complex, complex, complex]
"""A gate's duration, the pulse on each line, the cost with no wait, and of a second on each."""


class Blueprint(NamedTuple):
    """A circuit at rest: its (control, target) CNOTs in order, and the spare qubits to measure."""

    cnots: tuple[tuple[int, int], ...]
    watched: frozenset[int] = frozenset()

    def roles(self) -> tuple[tuple[int, ...], tuple[int, ...], tuple[int, ...]]:
        """The data qubits in the order in which they join, the checks, and the bridges."""
        toggles = Counter([self.cnots[0][0], *(target for _, target in self.cnots)])
        spare = sorted(qubit for qubit, count in toggles.items() if count % 2 == 0)
        return (
            tuple(qubit for qubit, count in toggles.items() if count % 2),
            tuple(qubit for qubit in spare if qubit in self.watched),
            tuple(qubit for qubit in spare if qubit not in self.watched),
        )


class Port:
    """One end of a CNOT, or one of the two ends of a qubit's line."""

    __slots__ = ("frame", "gate", "holds", "next", "previous", "qubit", "reach", "start")
    next: "Port"
    previous: "Port"

    def __init__(self, qubit: int, gate: "Cnot | None", holds: bool, frame: int = FRAME_Z) -> None:
        self.qubit = qubit
        self.gate = gate
        self.holds = holds  # Whether the qubit has the root's bit after this port.
        self.frame = frame  # The frame that the qubit must arrive in.
        self.reach = 0  # What a bit flip just before this port reaches.
        self.start = 0.0  # Counted back from the end of the circuit.


class Cnot:
    """A gate, with the cost of the errors in it and on its two lines up to the next gates."""

    __slots__ = ("alive", "control", "cost", "index", "queued", "rates", "target", "terms")

    def __init__(self, rates: Rates, control: int, target: int) -> None:
        self.rates, (control_frame, target_frame) = rates.link(control, target)
        self.control = Port(control, self, True, control_frame)
        self.target = Port(target, self, True, target_frame)
        self.cost = 0j
        self.terms: Terms = (0.0, 0.0, 0.0, 0j, 0j, 0j)
        self.alive = False
        self.queued = 0
        self.index = -1  # In the circuit's list of gates.

    def is_first(self) -> bool:
        """Whether this gate starts the circuit."""
        return not self.control.previous.gate

    def __lt__(self, other: "Cnot") -> bool:
        return False  # Gates that tie in the queue may come in any order.


def splice(gate: Cnot) -> None:
    """Take a gate out of its lines, or put it back."""
    control, target = gate.control, gate.target
    gate.alive = not gate.alive
    if gate.alive:
        control.previous.next = control.next.previous = control
        target.previous.next = target.next.previous = target
    else:
        control.previous.next, control.next.previous = control.next, control.previous
        target.previous.next, target.next.previous = target.next, target.previous
