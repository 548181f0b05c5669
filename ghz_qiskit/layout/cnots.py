"""A circuit of CNOTs that is cheap to edit, and that keeps count of its own errors.

Every CNOT copies the root's bit to its target or erases it from there. Gates run as late as
possible, so a gate's time depends only on later gates. So does the fate of an error. An edit
therefore only has to be followed backwards, and only until nothing changes.

A cost is a complex number, which Python adds much faster than a pair: the priced loss, and as the
imaginary part the expected number of caught errors.
"""

import math
from collections.abc import Collection
from heapq import heapify, heappop, heappush

from ghz_qiskit.layout.gates import Blueprint, Cnot, Port, Terms, splice
from ghz_qiskit.layout.rates import Rates
from ghz_qiskit.layout.readout import ANY_ROLE, DATA, ROLE_BITS, USED, WATCHED, Readout

# What a bit flip reaches: bit 0 stands for all data qubits, and each check has a bit of its own.
_DATA = 1
# Why a gate is queued: what follows it has become longer, or shorter, or different.
_LONGER, _SHORTER, _CHANGED = 1, 2, 3


class CnotCircuit:
    """Edit with `add`, `remove` and `watch`, then `settle`, and then `keep` or `undo`."""

    def __init__(
        self, qubits: Collection[int], rates: Rates, readout: Readout, blueprint: Blueprint
    ) -> None:
        """Edits may use any of `qubits`."""
        self.heads = {qubit: Port(qubit, None, False) for qubit in qubits}
        self.tails = {qubit: Port(qubit, None, False) for qubit in qubits}
        for qubit, head in self.heads.items():
            head.next, self.tails[qubit].previous = self.tails[qubit], head
        self.watched = {qubit for qubit in qubits if qubit in blueprint.watched}
        self.gates: list[Cnot] = []
        self.work = 0  # Gates visited so far: a repeatable stand-in for the time spent.
        self.cost, self.size, self.roles = self._kept = 0j, 0, 0
        self._rates, self._readout = rates, readout
        prices = readout.prices
        self._phase, self._catch = prices.phases, complex(prices.caught, 1)
        # The cost of a bit flip, by its reach. Half of those that reach nothing flip the phase.
        self._harm: dict[int, complex] = {0: prices.phases / 2, _DATA: prices.flips}
        for qubit in qubits:
            self._harm[2 << qubit | _DATA] = self._catch + prices.flips * readout.leaks[qubit]
        self._unused: dict[tuple[int, int], Cnot] = {}  # Making a gate takes long.
        self._added: list[Cnot] = []
        self._edits: list[Cnot] = []
        self._toggled: list[int] = []
        self._stale = [self.heads[qubit] for qubit in sorted(self.watched) if readout.guards]
        self._saved: list[tuple[Cnot, complex, Terms, float, int, int]] = []
        self._closed: list[tuple[Port, int]] = []
        for control, target in blueprint.cnots:
            self.add(self.tails[control].previous, self.tails[target].previous)
        self.settle(math.inf)
        self.keep()

    def add(self, control: Port, target: Port) -> Cnot:
        """Put a CNOT after these two ports."""
        pair = control.qubit, target.qubit
        gate = self._unused.pop(pair, None) or Cnot(self._rates, *pair)
        first, second = gate.control, gate.target
        first.previous, first.next = control, control.next
        second.previous, second.next = target, target.next
        control.next.previous = control.next = first
        target.next.previous = target.next = second
        second.holds, gate.alive = not target.holds, True
        self._added.append(gate)
        self._edits.append(gate)
        self._stale += control, target, first
        return gate

    def remove(self, gate: Cnot) -> None:
        """Take a CNOT out. Its ports still point to where it was."""
        splice(gate)
        self._edits.append(gate)
        self._stale += gate.control.previous, gate.target.previous

    def watch(self, qubit: int) -> None:
        """Start or stop measuring a spare qubit, as a check or a guard."""
        self.watched ^= {qubit}
        self._toggled.append(qubit)
        self._stale.append(self.tails[qubit].previous)

    def settle(
        self, horizon: float, slack: float = math.inf, toll: float = 0.0, wage: float = 0.0
    ) -> bool:
        """Bring the cost up to date. False if the circuit outlasts the horizon, or is hopeless.

        It is hopeless once the cost has risen by `slack` and all that is left to count are longer
        waits. In that rise each caught error pays `toll`, and each data qubit earns `wage`.
        """
        change, queue = self._begin()
        slack += wage * (self.size - self._kept[1])
        save = self._saved.append
        while queue:
            gate = heappop(queue)[1]
            reason, gate.queued = gate.queued, 0
            control, target = gate.control, gate.target
            was, old = control.start, gate.cost
            control_reach, target_reach = control.reach, target.reach
            save((gate, old, gate.terms, was, control_reach, target_reach))
            if reason == _CHANGED:
                self._assess(gate)
            duration, control_end, target_end, cost, control_wait, target_wait = gate.terms
            control_end += control.next.start
            target_end += target.next.start
            if control_end > target_end:
                start = control_end + duration
                cost += target_wait * (control_end - target_end)
            else:
                start = target_end + duration
                cost += control_wait * (target_end - control_end)
            control.start = target.start = start
            gate.cost = cost
            change += cost - old

            moved = _LONGER if start > was else _SHORTER if start < was else 0
            # The times before the edit give an order in which few gates are visited twice.
            if earlier := control.previous.gate:
                reason = moved if control.reach == control_reach else _CHANGED
                if reason > earlier.queued:
                    if not earlier.queued:
                        heappush(queue, (earlier.control.start, earlier))
                    earlier.queued = reason
            if earlier := target.previous.gate:
                reason = moved if target.reach == target_reach else _CHANGED
                if reason > earlier.queued:
                    if not earlier.queued:
                        heappush(queue, (earlier.control.start, earlier))
                    earlier.queued = reason
            if start > horizon or (
                moved == _LONGER and change.real + toll * change.imag > slack and _all_longer(queue)
            ):
                for _, gate in queue:
                    gate.queued = 0
                self.cost += change
                return False
        self.cost += change
        return True

    def _begin(self) -> tuple[complex, list[tuple[float, Cnot]]]:
        """Count the removed gates and the edited qubits' new roles, and queue the edited gates."""
        change = 0j
        for gate in self._edits:
            if not gate.alive:
                change -= gate.cost
        queue: list[tuple[float, Cnot]] = []
        qubits = set()
        for port in self._stale:
            qubits.add(port.qubit)
            stale = port.gate
            if stale and stale.alive and not stale.queued:
                stale.queued = _CHANGED
                queue.append((port.start or -len(queue), stale))  # New gates go first, last first.
        heapify(queue)
        for qubit in qubits:
            tail = self.tails[qubit]
            if tail.previous.holds:
                role, reach = DATA, _DATA
            elif tail.previous.gate:
                role, reach = (USED | WATCHED, 2 << qubit) if qubit in self.watched else (USED, 0)
            else:
                role, reach = WATCHED if self._readout.guards and qubit in self.watched else 0, 0
            if difference := self.roles >> ROLE_BITS * qubit & ANY_ROLE ^ role:
                change += self._readout.change(self.roles, qubit, difference)
                self.roles ^= difference << ROLE_BITS * qubit
                self.size += (reach == _DATA) - (tail.reach == _DATA)
                self._closed.append((tail, tail.reach))
                tail.reach = reach
        return change, queue

    def _assess(self, gate: Cnot) -> None:
        """Work out a gate's reach and terms from the two ports that follow it."""
        duration, class_error, fresh_error, root_error, control_line, target_line = gate.rates
        control, target = gate.control, gate.target
        control_pulse, control_x, control_z, control_x_rate, control_z_rate = control_line[
            control.next.frame
        ]
        target_pulse, target_x, target_z, target_x_rate, target_z_rate = target_line[
            target.next.frame
        ]
        harm, catch, phase = self._harm.get, self._catch, self._phase
        control_reach = control.next.reach
        target.reach = target_reach = target.next.reach
        control.reach = reach = control_reach ^ target_reach | control_reach & _DATA
        on_control = harm(control_reach, catch)
        on_target = harm(target_reach, catch) if target_reach else 0.0

        # Of the gate's 15 Pauli errors, four flip each qubit alone, four flip both, two flip the
        # phase, and one is a stabilizer.
        phases = class_error / 2 + control_z
        target_wait = on_target * target_x_rate
        if target.holds:
            phases += target_z
            target_wait += phase * target_z_rate
        if not target_reach:
            phases += class_error / 2
        if not target.previous.gate:
            target_x += fresh_error
        cost = on_control * (control_x + class_error) + on_target * (target_x + class_error)
        if control.previous.gate:
            cost += harm(reach, catch) * class_error
        else:
            phases += class_error / 2 + root_error  # Flipping every qubit changes nothing.
        control_wait = on_control * control_x_rate + phase * control_z_rate
        cost += phase * phases
        gate.terms = duration, control_pulse, target_pulse, cost, control_wait, target_wait

    def keep(self) -> None:
        """Make the edits final."""
        gates = self.gates
        for gate in self._edits:
            if gate.alive and gate.index < 0:
                gate.index = len(gates)
                gates.append(gate)
            elif not gate.alive and gate.index >= 0:
                gates[gate.index] = last = gates[-1]
                last.index, gate.index = gate.index, -1
                gates.pop()
                control, target = gate.control, gate.target
                gate.cost, control.start, target.start = 0j, 0.0, 0.0
                control.reach = target.reach = 0
                self._unused[control.qubit, target.qubit] = gate
        self._kept = self.cost, self.size, self.roles
        self._forget()

    def undo(self) -> None:
        """Go back to the last `keep`."""
        if not self._stale:
            self.work += 2
            return
        for gate, cost, terms, start, control_reach, target_reach in reversed(self._saved):
            gate.cost, gate.terms = cost, terms
            control, target = gate.control, gate.target
            control.start = target.start = start
            control.reach, target.reach = control_reach, target_reach
        for gate in reversed(self._edits):
            splice(gate)
        for gate in self._added:
            self._unused[gate.control.qubit, gate.target.qubit] = gate
        for tail, reach in self._closed:
            tail.reach = reach
        if self._toggled:
            self.watched.symmetric_difference_update(self._toggled)
        self.cost, self.size, self.roles = self._kept
        self._forget()

    def _forget(self) -> None:
        self.work += len(self._saved) + 4 * len(self._edits) + 6
        self._added, self._edits, self._toggled = [], [], []
        self._stale, self._saved, self._closed = [], [], []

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


def _all_longer(queue: list[tuple[float, Cnot]]) -> bool:
    return all(gate.queued == _LONGER for _, gate in queue)
