"""Which spare qubit reads which data qubits, once the preparation is fixed.

A misread escapes its guard only together with a second error under the same guard, so the count
here is of second order.
"""

import itertools
import math
import statistics
from collections.abc import Collection, Iterator, Mapping

from ghz_qiskit.layout.device import Device
from ghz_qiskit.layout.objective import GUARD_SHOT_PRICE

MOST_READS = 3
MOST_GUARDS = 2
# Of a qubit's neighbours, only this many are tried.
_CHOICES = 4
# The loss of fidelity, of which coherence is about 40%. One wrong bit inverts the parity, which
# costs the coherence twice; two leave it alone.
_ONE_WRONG, _TWO_WRONG = 1.4, 0.6
_PRICE_STEP = 1.3
# All data qubits wait for the busiest guard. These limits on that time are tried, in gates.
_LAYERS = (1.1, 2.1, 3.1, 4)
# Gates run late, so about this share of a data qubit's wait comes before its own.
_EARLY = 0.5

Reads = dict[int, tuple[int, ...]]
"""The data qubits that each guard reads."""
_Edge = tuple[int, int]


def gate_time(device: Device) -> float:
    """How long a typical CNOT takes."""
    durations = [link.duration for links in device.links.values() for link in links.values()]
    return statistics.median(durations or [0.0])


def unseen_by(device: Device, qubit: int, guard: int, layer: float) -> float:
    """The chance of a wrong bit that the guard copies, and so cannot see.

    The gate can flip both qubits, and the data qubit has its pulses and its wait for the gate.
    """
    link, own = device.links[qubit][guard], device.qubits[qubit]
    pulses = bool(link.dressing.frames_before[0]) + bool(link.dressing.frames_after[0])
    return link.error / 3 + pulses * own.pulse_error + own.decay((layer - link.duration) * _EARLY)


def guard_choices(
    device: Device, data: Collection[int], spare: Collection[int], layer: float
) -> dict[int, list[int]]:
    """The best few guards for each data qubit, if all their gates may take the time `layer`."""
    choices = {}
    for qubit in data:
        misread = device.qubits[qubit].readout_error
        ranked = sorted(
            (link.error + 3 * misread * device.qubits[guard].false_alarm, abs(guard - qubit), guard)
            for guard, link in device.links[qubit].items()
            if guard in spare and link.duration <= layer
        )
        choices[qubit] = [guard for *_, guard in ranked[:_CHOICES]]
    return choices


def choose_guards(
    device: Device,
    data: Collection[int],
    checks: Collection[int],
    idle: Collection[int],
    caught: float,
    most_caught: float,
) -> tuple[Reads, float]:
    """The best guards among `idle` qubits and `checks`, and their gain beyond the shots' price.

    The checks alone keep exp(-caught) of the shots, and the guards leave exp(-most_caught).
    """
    misreads = sum(device.qubits[check].readout_error for check in checks)
    tripped = {check: max(caught - misreads, 0.0) / len(checks) for check in checks}
    if (allowance := most_caught - caught) <= 0:
        return {}, 0.0
    gate = gate_time(device)
    tried = (_Guarding(device, data, tripped, idle, gates * gate) for gates in _LAYERS)
    profit, best = max(((each.solve(allowance), each) for each in tried), key=lambda x: x[0])
    if profit <= 1e-9:
        return {}, 0.0
    return {guard: tuple(sorted(reads)) for guard, reads in best.reads.items() if reads}, profit


class _Guarding:
    """A set of (guard, data qubit) edges, with the fidelity and the shots that it loses."""

    def __init__(
        self,
        device: Device,
        data: Collection[int],
        checks: Mapping[int, float],
        idle: Collection[int],
        layer: float,
    ) -> None:
        """Each check comes with the chance that the preparation trips it."""
        self._device, self._checks, self._layer = device, checks, layer
        self._misread = {q: device.qubits[q].misread(layer) for q in data}
        choices = guard_choices(device, data, {*checks, *idle}, layer)
        self._by_data = {q: [(guard, q) for guard in choices[q]] for q in data}
        self._by_guard: dict[int, list[_Edge]] = {}
        for edge in sorted(itertools.chain(*self._by_data.values())):
            self._by_guard.setdefault(edge[0], []).append(edge)
        self.reads: dict[int, set[int]] = {guard: set() for guard in self._by_guard}
        self._guards: dict[int, set[int]] = {q: set() for q in data}
        self._caught = 0.0

    def solve(self, allowance: float) -> float:
        """Choose the edges. Returns the share of fidelity gained, less the price of the shots."""
        qubits = self._device.qubits
        unguarded = self._count(self.reads, ())[0]
        unguarded += _ONE_WRONG * sum(odds(qubits[q].readout_error) for q in self._guards)
        prices = [GUARD_SHOT_PRICE]
        self._descend(prices[0], math.inf)
        while self._caught > allowance and any(self.reads.values()):
            prices.append(prices[-1] * _PRICE_STEP)
            self._descend(prices[-1], math.inf)
        for lower in prices[-2::-2]:  # Spend what the last step saved too many.
            self._descend(lower, allowance)
        edges = ((guard, qubit) for guard, reads in self.reads.items() for qubit in reads)
        self._layer = max(itertools.starmap(self._busy, edges), default=0.0)
        self._misread = {q: qubits[q].misread(self._layer) for q in self._guards}
        return unguarded - self._count(self.reads, self._guards)[0] - prices[0] * self._caught

    def _descend(self, price: float, allowance: float) -> None:
        """Choose anew the edges of one qubit after another, until none gains."""
        stars = [(edges, MOST_READS) for edges in self._by_guard.values()]
        stars += [(edges, MOST_GUARDS) for edges in self._by_data.values() if len(edges) > 1]
        while sum(self._improve(edges, most, price, allowance) for edges, most in stars):
            pass

    def _improve(self, edges: list[_Edge], most: int, price: float, allowance: float) -> bool:
        data = [qubit for _, qubit in edges]
        guards = {guard for guard, _ in edges}.union(*(self._guards[q] for q in data))
        data = list(dict.fromkeys(data))
        chosen = held = {edge for edge in edges if edge[1] in self.reads[edge[0]]}
        loss, before = self._count(guards, data)
        least, after = loss + price * before - 1e-9, before
        for subset in _subsets(edges, held, most):
            self._toggle(subset ^ held)
            if all(self._fits(guard, qubit) for guard, qubit in subset):
                loss, caught = self._count(guards, data)
                if loss + price * caught < least and self._caught + caught - before <= allowance:
                    least, after, chosen = loss + price * caught, caught, subset
            self._toggle(subset ^ held)
        self._toggle(chosen ^ held)
        self._caught += after - before
        return chosen is not held

    def _fits(self, guard: int, qubit: int) -> bool:
        """Whether neither end of an edge has too many gates, or too slow ones."""
        few = len(self.reads[guard]) <= MOST_READS and len(self._guards[qubit]) <= MOST_GUARDS
        return few and self._busy(guard, qubit) <= self._layer

    def _busy(self, guard: int, qubit: int) -> float:
        links = self._device.links
        return max(
            sum(links[other][guard].duration for other in self.reads[guard]),
            sum(links[qubit][other].duration for other in self._guards[qubit]),
        )

    def _toggle(self, edges: Collection[_Edge]) -> None:
        for guard, qubit in edges:
            self.reads[guard] ^= {qubit}
            self._guards[qubit] ^= {guard}

    def _count(self, guards: Collection[int], data: Collection[int]) -> tuple[float, float]:
        terms = [*map(self._under_guard, guards), *map(self._on_data, data)]
        return math.fsum(loss for loss, _ in terms), math.fsum(caught for _, caught in terms)

    def _fault(self, guard: int, qubit: int) -> float:
        """The chance that the gate flips the guard alone; also the data alone, and also both."""
        return self._device.links[qubit][guard].error / 3

    def _under_guard(self, guard: int) -> tuple[float, float]:
        """The errors that only this guard sees, of which two hide each other."""
        tripped = self._checks.get(guard)
        if tripped is None and not self.reads[guard]:
            return 0.0, 0.0
        own = self._device.qubits[guard]
        harmless = own.false_alarm if self.reads[guard] else own.readout_error
        wrong = pairs = 0.0
        for qubit in self.reads[guard]:
            fault = self._fault(guard, qubit)
            harmless += fault
            chance = fault + (self._misread[qubit] if len(self._guards[qubit]) == 1 else 0.0)
            pairs += wrong * odds(chance)
            wrong += odds(chance)
        harmless = odds(harmless)
        loss = _ONE_WRONG * wrong * harmless + _TWO_WRONG * pairs
        hidden = wrong * harmless + pairs
        seen = math.log1p(harmless) + math.log1p(wrong + pairs) - math.log1p(hidden)
        return loss + (tripped or 0.0) * (wrong + harmless), seen

    def _on_data(self, qubit: int) -> tuple[float, float]:
        """The errors of a data qubit that no guard sees, or two."""
        misread, guards = self._misread[qubit], self._guards[qubit]
        if not guards:
            return _ONE_WRONG * odds(misread), 0.0
        unseen = unseen_by(self._device, qubit, min(guards), self._layer)
        if len(guards) == 1:
            return _ONE_WRONG * unseen, 0.0
        noises = (self._device.qubits[guard].false_alarm for guard in sorted(guards))
        unseen += odds(misread) * math.prod(odds(2 * noise) for noise in noises)
        return _ONE_WRONG * unseen, math.log1p(odds(misread + self._fault(max(guards), qubit)))


def odds(chance: float) -> float:
    """A chance, relative to that of the opposite. Only shots that pass count, so odds add up."""
    return chance / (1 - chance) if chance < 0.999 else 999.0


def _subsets(edges: list[_Edge], held: set[_Edge], most: int) -> Iterator[set[_Edge]]:
    """Every choice of few edges; of many, those one step from the present choice."""
    if len(edges) <= _CHOICES:
        for count in range(most + 1):
            yield from map(set, itertools.combinations(edges, count))
    else:
        yield set()
        yield from (held ^ {edge} for edge in edges)
