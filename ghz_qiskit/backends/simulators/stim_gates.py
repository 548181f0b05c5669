"""Gates and noise in Stim's language."""

import functools
import math
from collections.abc import Mapping

import numpy as np
from qiskit.circuit import CircuitInstruction
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford

from ghz_qiskit.backends.simulators.channels import (
    BitFlip,
    Channel,
    Dephasing,
    Depolarizing,
    Relaxation,
)

_DIRECT = {name: name.upper() for name in ("h", "s", "x", "y", "z", "cx", "cy", "cz", "swap")}
_DIRECT |= {"sdg": "S_DAG", "sx": "SQRT_X", "sxdg": "SQRT_X_DAG", "id": "I"}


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


def turn_text(angle: float, objection: str) -> str:
    """A turn about Z."""
    quarters = angle / (math.pi / 2)
    if abs(quarters - round(quarters)) > 1e-9:
        raise NotCliffordError(objection)
    return ("I", "S", "Z", "S_DAG")[round(quarters) % 4] + " {0}"


def gate_text(item: CircuitInstruction) -> str:
    """Stim's instructions, with {0} and {1} for the qubits."""
    if item.name == "rz":
        return turn_text(
            float(item.params[0]), f"rz({float(item.params[0]):.4g}) is not a Clifford gate"
        )
    if not item.is_standard_gate():
        raise NotCliffordError(f"the circuit has a {item.name} instruction")
    if item.name in _DIRECT:
        return _DIRECT[item.name] + (" {0}" if len(item.qubits) == 1 else " {0} {1}")
    return _decomposed(item.name, tuple(map(float, item.params)))


@functools.lru_cache(maxsize=256)
def _decomposed(name: str, angles: tuple[float, ...]) -> str:
    gate = get_standard_gate_name_mapping()[name].base_class(*angles)
    try:
        clifford = Clifford.from_matrix(gate.to_matrix())
        # Qiskit rounds a matrix that is merely near a Clifford.
        if not np.isclose(
            abs(np.vdot(clifford.to_matrix(), gate.to_matrix())), 2**gate.num_qubits, 0, 1e-12
        ):
            raise QiskitError
    except QiskitError:
        raise NotCliffordError(f"{name} is not a Clifford gate") from None
    circuit = clifford.to_circuit()
    return "\n".join(
        _DIRECT[part.name] + "".join(f" {{{circuit.find_bit(q).index}}}" for q in part.qubits)
        for part in circuit.data
    )
