"""A Target reduced to what the search needs: working qubits, and a CNOT for each coupler."""

import itertools
import math
import statistics
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from qiskit.circuit import Gate, ParameterExpression
from qiskit.circuit.exceptions import CircuitError
from qiskit.transpiler import Target

from ghz_qiskit.layout import cliffords
from ghz_qiskit.support.errors import InputError

_ANGLES = (math.pi / 2, math.pi, -math.pi / 2, 0.0)
# Gates without a duration still take a moment, so that of two equal circuits the shallower wins.
_INSTANT = 1e-9
_NO_DECAY = 1e-1
# Where all pairs are coupled, a qubit keeps this many neighbours a side, and a few far ones.
_REACH = 16

Spelling = dict[int, tuple[float, list[Gate]]]
"""For each one-qubit Clifford: a price, and the native gates that make it."""


@dataclass(frozen=True)
class Qubit:
    """A working qubit. A pulse is the gate that changes its frame, usually one sx."""

    spelling: Spelling
    pulse_error: float
    pulse_duration: float
    readout_error: float
    t1: float
    t2: float
    start_error: float

    @property
    def false_alarm(self) -> float:
        """The chance that it trips as a guard, though nothing else went wrong."""
        return self.readout_error + 2 * self.pulse_error + self.start_error

    def decay(self, wait: float) -> float:
        """The chance that a wait inverts a random bit."""
        return wait / (2 * self.t1)

    def misread(self, wait: float) -> float:
        """The chance of a wrong bit, if it is read after this wait."""
        return self.readout_error + self.decay(wait)


@dataclass(frozen=True)
class Link:
    """The best native way to do a CNOT from one qubit to another."""

    gate: Gate
    qubits: tuple[int, int]
    """In the order that the native gate takes them."""
    dressing: cliffords.Dressing
    error: float
    duration: float


@dataclass(frozen=True)
class Device:
    """The working part of a device. `links[control][target]` exists in both directions."""

    width: int
    qubits: dict[int, Qubit]
    links: dict[int, dict[int, Link]]

    @property
    def capacity(self) -> int:
        """The size of the largest state that fits."""
        return max(map(len, self.components()), default=0)

    def components(self) -> list[list[int]]:
        """The connected groups of working qubits."""
        groups, seen = [], set()
        for first in self.qubits:
            if first not in seen:
                seen.add(first)
                group = [first]
                for qubit in group:
                    fresh = [other for other in self.links[qubit] if other not in seen]
                    seen.update(fresh)
                    group += fresh
                groups.append(group)
        return groups


def read_device(target: Target, default_width: int, start_errors: Sequence[float] = ()) -> Device:
    """Read a Target; one that sets no limit on its qubits gets `default_width` of them."""
    width = target.num_qubits or default_width
    qubits = _read_qubits(target, width, start_errors or [0.0] * width)
    links = _read_links(target, width, qubits, twice=False)
    if not any(links.values()):
        links = _read_links(target, width, qubits, twice=True)
    return Device(width, qubits, links)


def _is_known(value: float | None) -> bool:
    return value is not None and 0 <= value < math.inf


def _fill(values: Iterable[float | None]) -> list[float]:
    """The values, with the median of the known ones (or else 0) in place of each unknown one."""
    listed = list(values)
    known = [value for value in listed if value is not None and _is_known(value)]
    median = statistics.median(known) if known else 0.0
    return [value if value is not None and _is_known(value) else median for value in listed]


def _calibration(
    target: Target, name: str, width: int
) -> dict[tuple[int, ...], tuple[float, float]]:
    """The error and the duration of an instruction, wherever it is allowed."""
    entries = dict(target[name])
    if None in entries:
        shared = entries.pop(None)
        places = _everywhere(width, target.operation_from_name(name).num_qubits)
        entries = dict.fromkeys(places, shared) | entries
    errors = _fill(getattr(entry, "error", None) for entry in entries.values())
    durations = _fill(getattr(entry, "duration", None) for entry in entries.values())
    return dict(zip(entries, zip(errors, durations, strict=True), strict=True))


def _everywhere(width: int, arity: int) -> Iterator[tuple[int, ...]]:
    if arity == 1:
        yield from ((qubit,) for qubit in range(width))
        return
    for gap in range(1, width):
        if gap <= _REACH or gap.bit_count() == 1:
            for qubit in range(width - gap):
                yield from ((qubit, qubit + gap), (qubit + gap, qubit))


def _quarter_turns(target: Target, name: str, arity: int) -> Iterator[tuple[Gate, Any]]:
    """The gate and its matrix, for each allowed way to set its free angles to quarter turns."""
    gate = target.operation_from_name(name)
    if not isinstance(gate, Gate) or gate.num_qubits != arity:
        return
    choices = [_ANGLES if isinstance(p, ParameterExpression) else (p,) for p in gate.params]
    for angles in itertools.product(*choices):
        if target.gate_has_angle_bounds(name) and not target.supported_angle_bound(name, angles):
            continue
        bound = gate
        if angles:
            bound = gate.to_mutable()
            bound.params = list(angles)
        try:
            yield bound, bound.to_matrix()
        except CircuitError:  # An opaque gate.
            return


def _read_qubits(target: Target, width: int, start_errors: Sequence[float]) -> dict[int, Qubit]:
    letters: dict[str, dict[int, Gate]] = {}
    for name in sorted(target.operation_names):
        for gate, matrix in _quarter_turns(target, name, 1):
            if clifford := cliffords.identify(matrix):
                letters.setdefault(name, {}).setdefault(clifford, gate)
    tables = {name: _calibration(target, name, width) for name in letters}
    typical = {n: statistics.median([e for e, _ in tables[n].values()] or [0.0]) for n in letters}
    readout = _calibration(target, "measure", width) if "measure" in target else None
    t1, t2 = (_lifetimes(target, kind, width) for kind in ("t1", "t2"))

    spellings: dict[tuple[str, ...], Spelling] = {}
    qubits, spelled = {}, False
    for index in range(width):
        names = tuple(name for name in letters if (index,) in tables[name])
        if names not in spellings:
            spellings[names] = _spell([(letters[name], typical[name]) for name in names])
        spelling = spellings[names]
        if len(spelling) < len(cliffords.PRODUCT):
            continue
        spelled = True
        pulse = [tables[gate.name][index,] for gate in spelling[cliffords.HADAMARD][1]]
        error, duration = (sum(column) for column in zip(*pulse, strict=True))
        misread = 0.0 if readout is None else readout.get((index,), (1.0, 0.0))[0]
        if error < 1 and misread < 1:
            dephasing = min(t2[index], 2 * t1[index])
            qubits[index] = Qubit(
                spelling, error, duration, misread, t1[index], dephasing, start_errors[index]
            )
    if not spelled:
        raise InputError(
            "The device's one-qubit gates cannot make every Clifford gate. "
            "Use a device with a full set, such as rz and sx."
        )
    return qubits


def _spell(alphabet: list[tuple[dict[int, Gate], float]]) -> Spelling:
    """Few pulses first, then low error; turns about Z are all but free."""
    gates, priced = [], []
    for letters, error in alphabet:
        for clifford, gate in letters.items():
            price = 0.01 if clifford in cliffords.DIAGONAL else 1.0
            gates.append(gate)
            priced.append((clifford, price + error + 1e-6 * len(gate.params)))
    return {
        clifford: (price, [gates[position] for position in word])
        for clifford, (price, word) in cliffords.cheapest_words(priced).items()
    }


def _lifetimes(target: Target, kind: str, width: int) -> list[float]:
    properties = list(target.qubit_properties or ())
    properties += [None] * (width - len(properties))
    values = [getattr(entry, kind, None) for entry in properties]
    known = [value for value in values if value and _is_known(value)]
    # A lifetime that is missing among known ones usually means that its measurement failed.
    guess = statistics.median(known) / 10 if known else _NO_DECAY
    return [value if value and _is_known(value) else guess for value in values]


def _read_links(
    target: Target, width: int, qubits: dict[int, Qubit], *, twice: bool
) -> dict[int, dict[int, Link]]:
    best: dict[tuple[int, int], tuple[tuple[float, ...], Link]] = {}
    uses = 2 if twice else 1
    for name, backwards in itertools.product(sorted(target.operation_names), (False, True)):
        for gate, matrix in _quarter_turns(target, name, 2):  # noqa: B007
            if dressing := cliffords.dress(matrix, backwards=backwards, twice=twice):
                break
        else:
            continue
        pulses = sum(map(bool, dressing.frames))
        for (first, second), (error, duration) in _calibration(target, name, width).items():
            if error >= 1 or first not in qubits or second not in qubits:
                continue
            link = Link(gate, (first, second), dressing, uses * error, uses * duration or _INSTANT)
            pulse_error = (qubits[first].pulse_error + qubits[second].pulse_error) / 2
            rank = (error + pulses * pulse_error, duration, pulses, len(gate.params), name != "cx")
            pair = (second, first) if backwards else (first, second)
            if pair not in best or rank < best[pair][0]:
                best[pair] = rank, link
    links: dict[int, dict[int, Link]] = {qubit: {} for qubit in qubits}
    for control, other in sorted(best):
        links[control][other] = best[control, other][1]
    return links
