"""The gates that a program may use without defining them, and their modifiers."""

from collections.abc import Callable
from math import pi
from typing import Any, NamedTuple

from qiskit import QuantumCircuit
from qiskit.circuit import Delay, Gate, library

from ghz_qiskit.circuits.qasm.faults import UnsupportedError

_MAX_POWERED_QUBITS = 6


class Definition(NamedTuple):
    """How to make a gate from its angles, and the operations that it unrolls to."""

    angles: int
    build: Callable[..., Gate]
    size: int = 1


def _composed(*steps: tuple[Any, ...]) -> Gate:
    """A two-qubit gate, from steps that each give a gate and then its qubits."""
    circuit = QuantumCircuit(2, name="composed")
    for gate, *qubits in steps:
        circuit.append(gate, qubits)
    return circuit.to_gate()


def _phase_on(first: int, second: int) -> Definition:
    """A phase on one state of two qubits."""
    flips = [(library.XGate(), qubit) for qubit, bit in enumerate((first, second)) if not bit]
    return Definition(1, lambda a: _composed(*flips, (library.CPhaseGate(a), 0, 1), *flips))


def _molmer_sorensen(first: float, second: float, angle: float = pi / 2) -> Gate:
    """An XX rotation, with each qubit's axis turned about Z."""
    before, after = (
        [(library.RZGate(sign * first), 0), (library.RZGate(sign * second), 1)] for sign in (-1, 1)
    )
    return _composed(*before, (library.RXXGate(angle), 0, 1), *after)


def _phased_swap(angle: float) -> Gate:
    cnot = library.CXGate(), 0, 1
    return _composed((library.SwapGate(), 0, 1), cnot, (library.PhaseGate(angle), 1), cnot)


def _canonical(*angles: float) -> Gate:
    kinds = library.RXXGate, library.RYYGate, library.RZZGate
    return _composed(*((kind(angle), 0, 1) for kind, angle in zip(kinds, angles, strict=True)))


def _renamed(**names: str) -> dict[str, Definition]:
    return {name: _QISKIT[known] for name, known in names.items()}


_QISKIT = {
    name: Definition(len(gate.params), gate.base_class)
    for name, gate in library.get_standard_gate_name_mapping().items()
    if isinstance(gate, Gate)
}
STANDARD = {
    **_QISKIT,
    **_renamed(U="u", CX="cx", phase="p", cphase="cp", gphase="global_phase"),
    **_renamed(rc3x="rcccx", c3sqrtx="c3sx"),
    "u0": Definition(1, lambda _: library.IGate()),
    "delay_": Definition(1, lambda samples: Delay(round(samples))),  # Qiskit's, in OpenQASM 2.
    "c3x": Definition(0, library.C3XGate),
    "c4x": Definition(0, library.C4XGate),
}
"""Those of stdgates.inc and qelib1.inc, and the others of Qiskit."""
QUANTINUUM = {
    **_renamed(U1q="r", Rz="rz", RZZ="rzz"),
    "ZZ": Definition(0, lambda: library.RZZGate(pi / 2)),
    "Rxxyyzz": Definition(3, _canonical),
}
BRAKET = {
    **_renamed(i="id", si="sdg", ti="tdg", v="sx", vi="sxdg", phaseshift="p", prx="r"),
    **_renamed(cnot="cx", cv="csx", cphaseshift="cp", xx="rxx", yy="ryy", zz="rzz", ccnot="ccx"),
    **{f"cphaseshift{a}{b}": _phase_on(a, b) for a, b in ((0, 0), (0, 1), (1, 0))},
    "pswap": Definition(1, _phased_swap),
    "xy": Definition(1, lambda angle: library.XXPlusYYGate(-angle)),
    "gpi": Definition(1, lambda angle: library.UGate(pi, angle, pi - angle)),
    "gpi2": Definition(1, lambda angle: library.RGate(pi / 2, angle)),
    "ms": Definition(3, _molmer_sorensen),
}
"""For programs with no include. Others give some of these names other units."""


def modified(gate: Gate, modifier: str, argument: Any) -> Gate:
    """The gate under inv, pow, ctrl or negctrl."""
    if modifier == "inv":
        return gate.inverse()
    if modifier == "pow":
        if gate.num_qubits > _MAX_POWERED_QUBITS:
            raise UnsupportedError(f"a power of a gate on {gate.num_qubits} qubits")
        return gate.power(argument)
    return gate.control(argument, ctrl_state=0 if modifier == "negctrl" else None, annotated=False)
