"""A program's names, and what its classical variables are known to hold.

An assignment to a bit is always written as a store. A later condition still reads the measured
bits directly where it can, so that most stores are never read, and IBM and Stim can run the rest.
"""

import contextlib
import itertools
from collections import ChainMap, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import e, pi, tau
from typing import Any

from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Clbit
from qiskit.circuit.classical import expr

from ghz_qiskit.circuits.limits import MAX_WIDTH
from ghz_qiskit.circuits.qasm.faults import UnsupportedError
from ghz_qiskit.support.errors import InputError

_CONSTANTS = {"pi": pi, "π": pi, "tau": tau, "τ": tau, "euler": e, "ℇ": e}
# Longer expressions are read from their store: they could double with each assignment.
_MAX_TERMS = 200


@dataclass(frozen=True, eq=False)
class Variable:
    """A number. It lives here alone, and not in the circuit."""

    kind: Any


class Memory:
    """A name stands for a constant, a `Variable`, a qubit, a bit, or a list of qubits or bits."""

    def __init__(self, circuit: QuantumCircuit) -> None:
        self.circuit = circuit
        self.names: ChainMap[str, Any] = ChainMap({}, dict(_CONSTANTS))
        self._known: dict[Any, Any] = {}
        self._readers: dict[Clbit, set[Any]] = defaultdict(set)
        self._registers: dict[tuple[Clbit, ...], ClassicalRegister] = {}
        self._taken: set[str] = set()

    def declare(self, name: str, value: Any) -> None:
        """Give a name its meaning in the innermost scope."""
        if name in self.names.maps[0]:
            raise InputError(f"{name} is declared twice")
        self.names[name] = value

    def allocate(self, kind: Any, name: str | None, size: int) -> list[Any]:
        """New qubits or bits, in a register of either kind if they have a name."""
        held = self.circuit.num_qubits if kind is QuantumRegister else self.circuit.num_clbits // 2
        if held + size > MAX_WIDTH:
            raise InputError(f"the registers are beyond the limit of {MAX_WIDTH:,} qubits")
        if name is None:
            self.circuit.add_bits(bits := [kind.bit_type() for _ in range(size)])
        else:
            self.circuit.add_register(register := kind(size, self._unused(name)))
            self._registers[tuple(bits := list(register))] = register
        if kind is ClassicalRegister:
            self._known.update(dict.fromkeys(bits, False))
        return bits

    def variable(self, kind: Any) -> Variable:
        """A new number, which starts at 0."""
        self._known[variable := Variable(kind)] = 0
        return variable

    def register(self, bits: Sequence[Clbit]) -> ClassicalRegister:
        """These bits as a register, which is how a circuit reads them as one number."""
        if (key := tuple(bits)) not in self._registers:
            self._registers[key] = ClassicalRegister(name=self._unused("part"), bits=bits)
            self.circuit.add_register(self._registers[key])
        return self._registers[key]

    def read(self, place: Any) -> Any:
        """A constant, or an expression of the bits as they will be when the circuit gets here."""
        if isinstance(place, list):
            values = [self.read(bit) for bit in place]
            if not any(isinstance(value, expr.Expr) for value in values):
                return sum(value << index for index, value in enumerate(values))
            return values[0] if len(place) == 1 else expr.lift(self.register(place))
        if not isinstance(place, Clbit | Variable):
            return place
        if place not in self._known and isinstance(place, Variable):
            raise UnsupportedError("a number that outlives the measurements it was made from")
        return self._known[place] if place in self._known else expr.lift(place)

    def write(self, place: Clbit | Variable, value: Any) -> None:
        """Assign a constant or an expression."""
        if isinstance(place, Clbit):
            self.circuit.store(place, value)
            self.changed([place])
        self._known.pop(place, None)
        terms = expr.iter_vars(value) if isinstance(value, expr.Expr) else ()
        sources = [term.var for term in itertools.islice(terms, _MAX_TERMS)]
        bits = {bit for s in sources for bit in ([s] if isinstance(s, Clbit) else s)}
        if place not in bits and len(sources) < _MAX_TERMS:
            self._known[place] = value
            for bit in bits:
                self._readers[bit].add(place)

    def changed(self, bits: Sequence[Clbit]) -> None:
        """Forget these bits' values, and all that was made from them."""
        for bit in bits:
            self._known.pop(bit, None)
            for place in self._readers.pop(bit, ()):
                if isinstance(self._known.get(place), expr.Expr):
                    del self._known[place]

    @contextlib.contextmanager
    def scope(self, names: dict[str, Any]) -> Iterator[None]:
        """A block, with these names of its own."""
        outer, self.names = self.names, self.names.new_child(names)
        try:
            yield
        finally:
            self.names = outer

    def _unused(self, name: str) -> str:
        while name in self._taken:
            name += f"_{len(self._taken)}"
        self._taken.add(name)
        return name
