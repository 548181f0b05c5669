"""Gates and noise in Stim's language."""

import contextlib
import functools
import math
from collections.abc import Mapping

import numpy as np
from qiskit.circuit import CircuitInstruction, Gate
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford, Operator
from qiskit.synthesis import OneQubitEulerDecomposer

from ghz_qiskit.backends.simulators.channels import (
    BitFlip,
    Channel,
    Dephasing,
    Depolarizing,
    Relaxation,
)

_DIRECT = {name: name.upper() for name in ("h", "s", "x", "y", "z", "cx", "cy", "cz", "swap")}
_DIRECT |= {"sdg": "S_DAG", "sx": "SQRT_X", "sxdg": "SQRT_X_DAG", "id": "I"}
_MAX_GATE_QUBITS = 3


class NotCliffordError(Exception):
    """Stim cannot simulate this. The message says what."""


def pauli_chances(channel: Channel) -> tuple[float, float]:
    """The chance of X, which is also that of Y, and the chance of Z."""
    match channel:
        case Depolarizing(_, chance):
            return chance / 4, chance / 4
        case Dephasing(_, chance):
            return 0.0, chance
        case Relaxation():
            return channel.twirled()
    raise NotCliffordError("over-rotation is a coherent error")


def noise_text(channel: Channel, index: Mapping[int, int]) -> str:
    """Stim's instructions for a channel. `index` has Stim's qubit for each of the device's."""
    where = " ".join(str(index[qubit]) for qubit in channel.qubits)
    if isinstance(channel, BitFlip):
        return f"X_ERROR({channel.chance}) {where}"
    if isinstance(channel, Depolarizing) and len(channel.qubits) == 2:
        return f"DEPOLARIZE2({channel.chance * 15 / 16}) {where}"
    flip, phase = pauli_chances(channel)
    if len(channel.qubits) > 1:
        raise NotCliffordError("a gate acts on three or more qubits")
    # The same channel as independent parts, which Stim samples several times faster.
    shrink_z, shrink_x = 1 - 4 * flip, 1 - 2 * (flip + phase)
    if not 0 < shrink_x <= shrink_z:
        return f"PAULI_CHANNEL_1({flip},{flip},{phase}) {where}"
    parts = {"DEPOLARIZE1": 3 * flip, "Z_ERROR": (1 - shrink_x / shrink_z) / 2}
    return "\n".join(
        f"{name}({chance}) {where}" for name, chance in parts.items() if chance > 1e-15
    )


def turn_part(angle: float) -> str | float:
    """A turn about Z: Stim's instruction, or the angle if it has none."""
    quarters = angle / (math.pi / 2)
    if abs(quarters - round(quarters)) > 1e-9:
        return angle
    return ("I", "S", "Z", "S_DAG")[round(quarters) % 4] + " {0}"


def gate_parts(item: CircuitInstruction) -> list[str | float]:
    """Stim's instructions, with {0} and {1} for the qubits, and the turns about Z between them."""
    if item.is_standard_gate() and item.name == "rz":
        return [turn_part(float(item.params[0]))]
    if item.is_standard_gate() and item.name in _DIRECT:
        return [_DIRECT[item.name] + (" {0}" if len(item.qubits) == 1 else " {0} {1}")]
    if isinstance(item.operation, Gate) and len(item.qubits) <= _MAX_GATE_QUBITS:
        with contextlib.suppress(QiskitError):
            return list(_decomposed(Operator(item.operation).data.tobytes(), len(item.qubits)))
        raise NotCliffordError(f"{item.name} is not a Clifford gate")
    raise NotCliffordError(f"the circuit has the instruction {item.name} where Stim can run none")


def gate_text(item: CircuitInstruction) -> str:
    """The same for a gate that must be a Clifford gate."""
    parts = gate_parts(item)
    if not all(isinstance(part, str) for part in parts):
        raise NotCliffordError(f"{item.name} is not a Clifford gate")
    return "\n".join(map(str, parts))


@functools.lru_cache(maxsize=256)
def _decomposed(entries: bytes, qubits: int) -> list[str | float]:
    matrix = np.frombuffer(entries, np.complex128).reshape(2**qubits, -1)
    with contextlib.suppress(QiskitError):
        clifford = Clifford.from_matrix(matrix)
        # Qiskit rounds a matrix that is merely near a Clifford.
        if abs(np.vdot(clifford.to_matrix(), matrix)) > 2**qubits - 1e-12:
            circuit = clifford.to_circuit()
            places = {qubit: f" {{{at}}}" for at, qubit in enumerate(circuit.qubits)}
            lines = (_DIRECT[g.name] + "".join(places[q] for q in g.qubits) for g in circuit.data)
            return ["\n".join(lines)]
    if qubits > 1:
        raise QiskitError
    about_y, last, first = map(turn_part, OneQubitEulerDecomposer("ZYZ").angles(matrix))
    return [first, "SQRT_X {0}", about_y, "SQRT_X_DAG {0}", last]
