"""What the final measurement costs, given the role in which each qubit ends.

The roles of all qubits are packed into one integer. A qubit's cost depends only on its own role
and those of its neighbours, so the effect of a change is worked out once and then remembered.
"""

import itertools
import math
import statistics
from collections.abc import Iterable

from ghz_qiskit.layout.device import Device
from ghz_qiskit.layout.guarding import (
    MOST_GUARDS,
    MOST_READS,
    gate_time,
    guard_choices,
    odds,
    unseen_by,
)
from ghz_qiskit.layout.objective import Tally
from ghz_qiskit.layout.rates import expected

# A role is a sum of these. A check is used and watched; an idle guard is only watched.
DATA, USED, WATCHED = 1, 2, 4
ROLE_BITS = 3
ANY_ROLE = DATA | USED | WATCHED

# A qubit whose readout is a coin toss can never be mitigated; this stands in for infinity.
_USELESS = 50.0
_COIN_TOSS = 0.45


class Readout:
    """Costs are complex: the priced loss, and as the imaginary part the errors that are caught.

    With `guards`, each data qubit takes the best of its watched neighbours. What else such a guard
    reads is estimated; `choose_guards` settles that in the end.
    """

    def __init__(self, device: Device, prices: Tally, guards: bool) -> None:
        self.prices, self.guards = prices, guards
        self._device, self._qubits = device, device.qubits
        self._catch = complex(prices.caught, 1)
        self._layer = layer = MOST_READS * gate_time(device) if guards else 0.0
        self._misread = {index: qubit.misread(layer) for index, qubit in device.qubits.items()}
        self._choices = guard_choices(device, self._qubits, self._qubits, layer) if guards else {}
        self._readers: dict[int, list[int]] = {qubit: [] for qubit in self._qubits}
        for qubit, choices in self._choices.items():
            for guard in choices:
                self._readers[guard].append(qubit)
        self._usual = 2 * statistics.median(self._misread.values())
        self.leaks = {i: q.readout_error + self._company(i, i) for i, q in device.qubits.items()}
        """The chance that a misread hides an error from each qubit, as a check."""
        self._near = {
            q: list({q, *self._choices.get(q, ()), *self._readers[q]}) for q in self._qubits
        }
        self._sight = {q: mask(near, ANY_ROLE) for q, near in self._near.items()}
        self._influence = {
            q: mask({far for other in near for far in self._near[other]}, ANY_ROLE)
            for q, near in self._near.items()
        }
        self._changes: dict[tuple[int, int, int], complex] = {}
        self._costs: dict[tuple[int, int], complex] = {}

    def change(self, roles: int, qubit: int, difference: int) -> complex:
        """What it costs to invert these bits of one qubit's role."""
        key = qubit, difference, roles & self._influence[qubit]
        cost = self._changes.get(key)
        if cost is None:
            after = roles ^ difference << ROLE_BITS * qubit
            terms = (self._cost(after, q) - self._cost(roles, q) for q in self._near[qubit])
            cost = self._changes[key] = sum(terms, 0j)
        return cost

    def alone(self, qubit: int) -> float:
        """The loss on a data qubit that has no guard."""
        return self._wrong(self._misread[qubit] + 2 * self._qubits[qubit].pulse_error)

    def _cost(self, roles: int, qubit: int) -> complex:
        key = qubit, roles & self._sight[qubit]
        if key not in self._costs:
            role = {q: roles >> ROLE_BITS * q & ANY_ROLE for q in self._near[qubit]}
            cost = 0j
            if role[qubit] & DATA:
                watched = [a for a in self._choices.get(qubit, ()) if role[a] & WATCHED]
                cost = self._as_data(qubit, watched)
            elif role[qubit] & WATCHED and any(role[q] & DATA for q in self._readers[qubit]):
                cost = self._catch * expected(self._qubits[qubit].false_alarm)
            elif role[qubit] == WATCHED | USED:
                cost = self._catch * expected(self._qubits[qubit].readout_error)
            self._costs[key] = cost
        return self._costs[key]

    def _as_data(self, qubit: int, watched: list[int]) -> complex:
        costs = [complex(self.alone(qubit))]
        for count in range(1, MOST_GUARDS + 1):
            costs += (self._guarded(qubit, g) for g in itertools.combinations(watched, count))
        return min(costs, key=lambda cost: cost.real)

    def _guarded(self, qubit: int, guards: tuple[int, ...]) -> complex:
        faults = [self._device.links[qubit][guard].error / 3 for guard in guards]
        chance = self._misread[qubit] + faults[0]
        unseen = 2 * self._qubits[qubit].pulse_error
        unseen += unseen_by(self._device, qubit, guards[0], self._layer)
        noises = [self._qubits[a].false_alarm + 2 * f for a, f in zip(guards, faults, strict=True)]
        if len(guards) == 1:
            single = odds(chance) * odds(noises[0])
            pairs = odds(chance) * self._company(guards[0], qubit) / 2
        else:
            single = odds(chance) * math.prod(odds(2 * noise) for noise in noises)
            single, pairs = single + faults[1] * sum(noises), 0.0
        caught = expected(chance) + faults[0] + 3 * sum(faults[1:]) - math.log1p(single + pairs)
        return self._wrong(unseen + single) + self.prices.misreads * pairs + self._catch * caught

    def _company(self, guard: int, without: int) -> float:
        """The likely misreads among the other qubits that a guard reads."""
        others = [min(self._misread[q], self._usual) for q in self._readers[guard] if q != without]
        return sum(sorted(others)[: MOST_READS - 1])

    def _wrong(self, chance: float) -> float:
        fade = expected(2 * chance) if chance < _COIN_TOSS else _USELESS
        return self.prices.misreads * expected(chance) + self.prices.fading * fade


def mask(qubits: Iterable[int], bits: int) -> int:
    """These bits of the role of each of these distinct qubits."""
    return sum(bits << ROLE_BITS * qubit for qubit in qubits)
