"""A compiled preparation as a Stim circuit, under the Pauli-twirled form of its noise."""

import functools
import math
from dataclasses import dataclass

import numpy as np
import stim
from qiskit.circuit import CircuitInstruction
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford

from ghz_qiskit.backends.simulators.noise import Channel, Dephasing, Depolarizing, Noise, Relaxation
from ghz_qiskit.backends.simulators.schedule import schedule
from ghz_qiskit.circuits.builders import phase_turn
from ghz_qiskit.circuits.preparation import Preparation, active_qubits
from ghz_qiskit.protocol.target import Target

_DIRECT = {name: name.upper() for name in ("h", "s", "x", "y", "z", "cx", "cy", "cz", "swap")}
_DIRECT |= {"sdg": "S_DAG", "sx": "SQRT_X", "sxdg": "SQRT_X_DAG", "id": "I"}


class NotCliffordError(Exception):
    """Stim cannot simulate this. The message says what."""


@dataclass(frozen=True)
class StimCircuit:
    """Qubits are numbered data first, then checks, then the rest. The target's phase is undone."""

    gates: list[tuple[tuple[int, ...], str]]
    """Each noiseless gate: the device's qubits, and Stim's instructions."""
    noisy: stim.Circuit
    index: dict[int, int]
    """Stim's qubit for each of the device's."""
    is_exact: bool
    """Whether the noise was Pauli noise before it was twirled."""

    @property
    def ideal(self) -> stim.Circuit:
        """The circuit without noise."""
        return stim.Circuit("\n".join(text for _, text in self.gates))


def to_stim(preparation: Preparation, target: Target | None, noise: Noise) -> StimCircuit:
    """Raises `NotCliffordError` for more than Clifford gates and Pauli noise.

    With no target, the state's phase is left out: it does not matter in Z.
    """
    named = [*preparation.data_qubits, *preparation.check_qubits]
    order = named + sorted(active_qubits(preparation.circuit) - set(named))
    index = {qubit: position for position, qubit in enumerate(order)}
    steps = schedule(preparation.circuit, noise)

    # The first qubit's last turns about Z set the phase, and only their sum need be Clifford.
    turn = -phase_turn(target, target.phase) if target else 0.0
    finished: set[int] = set()
    gates, lines = [], []
    for item, qubits, channels, _ in reversed(steps):
        lines += [_channel(channel, index) for channel in reversed(channels)]
        if item.name == "rz" and qubits[0] == order[0] and order[0] not in finished:
            turn += float(item.params[0])
        elif item.name not in ("barrier", "delay"):
            finished.update(qubits)
            gates.append((qubits, _gate(item).format(*(index[qubit] for qubit in qubits))))
            lines.append(gates[-1][1])
    last = _turn(turn if target else 0.0, "the state's phase differs from the target's").format(0)
    channels = [c for step in steps for c in step.channels] + noise.after("sx", (order[0],))
    return StimCircuit(
        gates=[*reversed(gates), ((order[0],), last)],
        noisy=stim.Circuit("\n".join([*reversed(lines), last])),
        index=index,
        is_exact=not any(isinstance(channel, Relaxation) for channel in channels),
    )


def layer_flip(noise: Noise, qubit: int) -> float:
    """The chance that the layer's two sx gates invert an outcome, which no setting changes."""
    signal = 1.0
    for channel in noise.after("sx", (qubit,)):
        flip, phase = _pauli_chances(channel)
        # After the first sx, Z and one of X and Y flip the outcome; after the second, X and Y.
        signal *= (1 - 2 * (flip + phase)) * (1 - 4 * flip)
    return (1 - signal) / 2


def _pauli_chances(channel: Channel) -> tuple[float, float]:
    match channel:
        case Depolarizing(_, chance):
            return chance / 4, chance / 4
        case Dephasing(_, chance):
            return 0.0, chance
        case Relaxation():
            return channel.twirled()
    raise NotCliffordError("over-rotation is a coherent error")


def _channel(channel: Channel, index: dict[int, int]) -> str:
    where = " ".join(str(index[qubit]) for qubit in channel.qubits)
    if isinstance(channel, Depolarizing) and len(channel.qubits) == 2:
        return f"DEPOLARIZE2({channel.chance * 15 / 16}) {where}"
    flip, phase = _pauli_chances(channel)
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


def _turn(angle: float, objection: str) -> str:
    quarters = angle / (math.pi / 2)
    if abs(quarters - round(quarters)) > 1e-9:
        raise NotCliffordError(objection)
    return ("I", "S", "Z", "S_DAG")[round(quarters) % 4] + " {0}"


def _gate(item: CircuitInstruction) -> str:
    """Stim's instructions, with {0} and {1} for the qubits."""
    if item.name == "rz":
        return _turn(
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
