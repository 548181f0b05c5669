"""A circuit of CNOTs that is cheap to edit, and that keeps count of its own errors.

Every CNOT copies the root's bit to its target or erases it from there. Gates run as late as
possible, so a gate's time depends only on later gates. So does the fate of an error. An edit
therefore only has to be followed backwards, and only until nothing changes.
"""

import math
from collections.abc import Collection
from heapq import heappop, heappush
from typing import NamedTuple

from ghz_qiskit.layout.cliffords import FRAME_Z
from ghz_qiskit.layout.rates import Rates

# What a bit flip reaches: bit 0 stands for all data qubits, and each check has a bit of its own.
_DATA = 1


class Blueprint(NamedTuple):
    """A circuit at rest: its (control, target) CNOTs in order, and the spare qubits to measure."""

    cnots: tuple[tuple[int, int], ...]
    watched: frozenset[int] = frozenset()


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
    """A gate, with the errors in it and on its two lines up to the next gates."""

    __slots__ = ("alive", "control", "errors", "queued", "rates", "target")

    def __init__(self, rates: Rates, control: int, target: int, joins: bool) -> None:
        self.rates, (control_frame, target_frame) = rates.link(control, target)
        self.control = Port(control, self, True, control_frame)
        self.target = Port(target, self, joins, target_frame)
        self.errors = (0.0, 0.0, 0.0)
        self.alive = self.queued = False

    def is_first(self) -> bool:
        """Whether this gate starts the circuit."""
        return not self.control.previous.gate

    def __lt__(self, other: "Cnot") -> bool:
        return False  # Gates that tie in the queue may come in any order.


class Tally(NamedTuple):
    """Expected numbers of errors in one shot, by what they do, and the readout's toll."""

    flips: float = 0.0
    """Bit flips that reach the data unseen."""
    phases: float = 0.0
    """Phase flips, which no check can see."""
    caught: float = 0.0
    """Errors that trip a check, including a misread check."""
    misreads: float = 0.0
    """The sum of -log(1 - p) over the readout errors of the data qubits."""
    fading: float = 0.0
    """The sum of -log(1 - 2 p) over the same."""
    size: int = 0
    """The number of data qubits."""


class CnotCircuit:
    """Edit with `add`, `remove` and `watch`, then `settle`, and then `keep` or `undo`."""

    def __init__(self, qubits: Collection[int], rates: Rates, blueprint: Blueprint) -> None:
        """Edits may use any of `qubits`."""
        self.rates = rates
        self.heads = {qubit: Port(qubit, None, False) for qubit in qubits}
        self.tails = {qubit: Port(qubit, None, False) for qubit in qubits}
        for qubit, head in self.heads.items():
            head.next, self.tails[qubit].previous = self.tails[qubit], head
        self.watched = set(blueprint.watched)
        self.gates: list[Cnot] = []
        self.work = 0  # Gates visited so far: a repeatable stand-in for the time spent.
        self.tally = self._kept = Tally()
        self._edits: list[Cnot] = []
        self._toggled: list[int] = []
        self._stale: list[Port] = []
        self._saved: list[tuple[Cnot, tuple[float, float, float], float, int, int]] = []
        self._closed: list[tuple[Port, int]] = []
        for control, target in blueprint.cnots:
            self.add(self.tails[control].previous, self.tails[target].previous)
        self.settle(math.inf)
        self.keep()

    def add(self, control: Port, target: Port) -> Cnot:
        """Put a CNOT after these two ports."""
        gate = Cnot(self.rates, control.qubit, target.qubit, not target.holds)
        gate.control.previous, gate.control.next = control, control.next
        gate.target.previous, gate.target.next = target, target.next
        _splice(gate)
        self._edits.append(gate)
        self._stale += control, target, gate.control, gate.target
        return gate

    def remove(self, gate: Cnot) -> None:
        """Take a CNOT out. Its ports still point to where it was."""
        _splice(gate)
        self._edits.append(gate)
        self._stale += gate.control.previous, gate.target.previous

    def watch(self, qubit: int) -> None:
        """Start or stop measuring a spare qubit as a check."""
        self.watched ^= {qubit}
        self._toggled.append(qubit)
        self._stale.append(self.tails[qubit].previous)

    def settle(self, horizon: float) -> bool:
        """Bring the tally up to date. False if the circuit outlasts the horizon."""
        flips, phases, caught, misreads, fading, size = self._close_lines()
        for gate in self._edits:
            if not gate.alive:
                flip, phase, catch = gate.errors
                flips, phases, caught = flips - flip, phases - phase, caught - catch
        queue: list[tuple[float, Cnot]] = []
        for port in self._stale:
            stale = port.gate
            if stale and stale.alive and not stale.queued:
                stale.queued = True
                heappush(queue, (max(stale.control.next.start, stale.target.next.start), stale))

        save = self._saved.append
        while queue:
            gate = heappop(queue)[1]
            gate.queued = False
            control, target, old = gate.control, gate.target, gate.errors
            was, control_reach, target_reach = control.start, control.reach, target.reach
            save((gate, old, was, control_reach, target_reach))
            flip, phase, catch = _assess(gate)
            flips += flip - old[0]
            phases += phase - old[1]
            caught += catch - old[2]
            start = control.start
            if start > horizon:
                for _, gate in queue:
                    gate.queued = False
                return False
            if start != was or control.reach != control_reach:
                earlier = control.previous.gate
                if earlier and not earlier.queued:
                    earlier.queued = True
                    heappush(queue, (start, earlier))
            if start != was or target.reach != target_reach:
                earlier = target.previous.gate
                if earlier and not earlier.queued:
                    earlier.queued = True
                    heappush(queue, (start, earlier))
        self.tally = Tally(flips, phases, caught, misreads, fading, size)
        return True

    def _close_lines(self) -> tuple[float, float, float, float, float, int]:
        """Find what the edited qubits end as (data, check or neither), and count their readout."""
        flips, phases, caught, misreads, fading, size = self._kept
        for port in self._stale:
            qubit = port.qubit
            tail = self.tails[qubit]
            last = tail.previous
            reach = (
                _DATA if last.holds else 2 << qubit if last.gate and qubit in self.watched else 0
            )
            if reach != tail.reach:
                misread, fade, false_alarm = self.rates.readout[qubit]
                data = (reach == _DATA) - (tail.reach == _DATA)
                size += data
                misreads += data * misread
                fading += data * fade
                caught += ((reach > _DATA) - (tail.reach > _DATA)) * false_alarm
                self._closed.append((tail, tail.reach))
                tail.reach = reach
        return flips, phases, caught, misreads, fading, size

    def keep(self) -> None:
        """Make the edits final."""
        if self._edits:
            self.gates = [gate for gate in self.gates + self._edits if gate.alive]
            self.work += len(self.gates) // 48
        self._kept = self.tally
        self._forget()

    def undo(self) -> None:
        """Go back to the last `keep`."""
        if not self._stale:
            self.work += 1
            return
        for gate, errors, start, control_reach, target_reach in reversed(self._saved):
            gate.errors = errors
            control, target = gate.control, gate.target
            control.start = target.start = start
            control.reach, target.reach = control_reach, target_reach
        for gate in reversed(self._edits):
            _splice(gate)
        for tail, reach in self._closed:
            tail.reach = reach
        self.watched.symmetric_difference_update(self._toggled)
        self.tally = self._kept
        self._forget()

    def _forget(self) -> None:
        self.work += len(self._saved) + 2 * len(self._edits) + 2
        self._edits, self._toggled, self._stale, self._saved, self._closed = [], [], [], [], []

    def end(self, qubit: int) -> Port:
        """The last port on a qubit's line, or its head if it has no gate."""
        return self.tails[qubit].previous

    def joining(self, qubit: int) -> Cnot | None:
        """The gate that first copies the bit to a qubit, unless it starts the circuit."""
        gate = self.heads[qubit].next.gate
        return None if not gate or gate.is_first() else gate

    def leads_to(self, origin: Port, goal: Port) -> bool:
        """Whether the gate at `goal` has to wait for the gate at `origin`.

        It prunes by the settled times, so it may miss a cycle through gates added since. Such a
        cycle outlasts any horizon, and `settle` refuses it.
        """
        wanted, time = goal.gate, goal.start
        if not wanted or origin.start < time:
            return False
        stack, seen = [origin.gate], set()
        while stack and (gate := stack.pop()) is not wanted:
            if gate and gate.control.start > time and gate not in seen:
                seen.add(gate)
                stack += gate.control.next.gate, gate.target.next.gate
        self.work += len(seen) // 4
        return gate is wanted

    def first_gate(self) -> Cnot:
        """The gate that every other one follows."""
        gate = self.gates[0]
        while earlier := gate.control.previous.gate:
            gate = earlier
        return gate

    def blueprint(self) -> Blueprint:
        """The circuit as it stands."""
        self.work += len(self.gates) // 8
        gates = sorted(self.gates, key=lambda gate: -gate.control.start)
        cnots = tuple((gate.control.qubit, gate.target.qubit) for gate in gates)
        return Blueprint(cnots, frozenset(self.watched))


def _splice(gate: Cnot) -> None:
    """Take a gate out of its lines, or put it back."""
    gate.alive = alive = not gate.alive
    for port in (gate.control, gate.target):
        port.previous.next = port if alive else port.next
        port.next.previous = port if alive else port.previous


def _assess(gate: Cnot) -> tuple[float, float, float]:
    """Work out a gate's time, reach and errors from the two ports that follow it."""
    duration, class_error, fresh_error, root_error, control_line, target_line = gate.rates
    control, target = gate.control, gate.target
    after_control, after_target = control.next, target.next

    control_pulse, control_x, control_z, control_x_rate, control_z_rate = control_line[
        after_control.frame
    ]
    target_pulse, target_x, target_z, target_x_rate, target_z_rate = target_line[after_target.frame]
    end = after_control.start + control_pulse
    wait = end - after_target.start - target_pulse
    if wait > 0:
        target_x += wait * target_x_rate
        target_z += wait * target_z_rate
    else:
        end -= wait
        control_x -= wait * control_x_rate
        control_z -= wait * control_z_rate
    control.start = target.start = end + duration

    # Of the gate's 15 Pauli errors, four flip each qubit alone, four flip both, two flip the
    # phase, and one is a stabilizer. Half of the flips that reach nothing still flip the phase.
    flip = catch = 0.0
    phase = class_error / 2 + control_z
    if target.holds:
        phase += target_z

    control_reach = after_control.reach
    if control_reach > _DATA:
        catch = control_x + class_error
    elif control_reach:
        flip = control_x + class_error
    else:
        phase += (control_x + class_error) / 2

    target.reach = target_reach = after_target.reach
    target_x += class_error if target.previous.gate else class_error + fresh_error
    if target_reach > _DATA:
        catch += target_x
    elif target_reach:
        flip += target_x
    else:
        phase += class_error / 2

    control.reach = reach = control_reach ^ target_reach | control_reach & _DATA
    if not control.previous.gate:
        phase += class_error / 2 + root_error  # Flipping every qubit changes nothing.
    elif reach > _DATA:
        catch += class_error
    elif reach:
        flip += class_error
    else:
        phase += class_error / 2
    gate.errors = errors = flip, phase, catch
    return errors
