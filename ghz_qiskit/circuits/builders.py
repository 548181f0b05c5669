"""The parts of a shot as plain circuits, to draw and to use by themselves."""

from collections.abc import Iterable, Sequence

from qiskit import QuantumCircuit

from ghz_qiskit.protocol.target import Target, as_target
from ghz_qiskit.support.errors import InputError


def line_circuit(target: Target | int | str) -> QuantumCircuit:
    """Prepare the target with a chain of CNOTs between neighbours.

    >>> dict(line_circuit(4).count_ops())
    {'cx': 3, 'h': 1}
    """
    target = as_target(target)
    return _grow(target, ((qubit - 1, qubit) for qubit in range(1, target.num_qubits)))


def tree_circuit(target: Target | int | str) -> QuantumCircuit:
    """Prepare the target in log2(L) layers of CNOTs, each of which doubles the state.

    >>> tree_circuit(16).depth()
    5
    """
    target = as_target(target)
    qubits = range(1, target.num_qubits)
    return _grow(target, ((qubit - 2 ** (qubit.bit_length() - 1), qubit) for qubit in qubits))


def twirl_circuit(twirl: str) -> QuantumCircuit:
    """Apply a twirl from `Plan.twirls()`: a Pauli string with qubit 0 rightmost."""
    circuit = _blank(twirl, "twirl")
    for qubit, letter in enumerate(reversed(twirl)):
        if letter != "I":
            getattr(circuit, letter.lower())(qubit)
    return circuit


def basis_circuit(setting: str) -> QuantumCircuit:
    """Rotate a Pauli setting from `Plan.settings()` onto Z, where it can be measured."""
    circuit = _blank(setting, "basis")
    for qubit, letter in enumerate(reversed(setting)):
        if letter == "Y":
            circuit.sdg(qubit)
        if letter in "XY":
            circuit.h(qubit)
    return circuit


def retarget(circuit: QuantumCircuit, target: Target, qubits: Sequence[int]) -> None:
    """Append the gates that turn (|0..0> + |1..1>)/sqrt(2) into the target, but for its phase."""
    if target.sign < 0:
        circuit.z(qubits[0])
    for qubit, bit in zip(qubits, reversed(target.bits), strict=True):
        if bit == "1":
            circuit.x(qubit)


def phase_turn(target: Target, phase: float) -> float:
    """The angle of the rz on qubit 0 that adds this phase to the target's second term."""
    return -phase if target.bits[-1] == "1" else phase


def _grow(target: Target, pairs: Iterable[tuple[int, int]]) -> QuantumCircuit:
    circuit = QuantumCircuit(target.num_qubits, name="ghz")
    circuit.h(0)
    for parent, child in pairs:
        circuit.cx(parent, child)
    retarget(circuit, target, range(target.num_qubits))
    if target.phase:
        circuit.rz(phase_turn(target, target.phase), 0)
    return circuit


def _blank(letters: str, name: str) -> QuantumCircuit:
    if not isinstance(letters, str) or not letters or letters.strip("IXYZ"):
        raise InputError(f"Give a string of the letters I, X, Y and Z, not {letters!r}.")
    return QuantumCircuit(len(letters), name=name)
