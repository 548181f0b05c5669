"""A compiled preparation as a Stim circuit, under the Pauli-twirled form of its noise."""

from dataclasses import dataclass

import stim

from ghz_qiskit.backends.simulators.channels import Relaxation
from ghz_qiskit.backends.simulators.noise import Noise, start_errors
from ghz_qiskit.backends.simulators.schedule import schedule
from ghz_qiskit.backends.simulators.stim_gates import gate_text, noise_text, turn_text
from ghz_qiskit.circuits.builders import phase_turn
from ghz_qiskit.circuits.preparation import Preparation, active_qubits
from ghz_qiskit.protocol.target import Target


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
        lines += [noise_text(channel, index) for channel in reversed(channels)]
        if item.name == "rz" and qubits[0] == order[0] and order[0] not in finished:
            turn += float(item.params[0])
        elif item.name not in ("barrier", "delay"):
            finished.update(qubits)
            gates.append((qubits, gate_text(item).format(*(index[qubit] for qubit in qubits))))
            lines.append(gates[-1][1])
    lines += [noise_text(channel, index) for channel in start_errors(noise, order)]
    last = turn_text(turn if target else 0.0, "the state's phase differs from the target's").format(
        0
    )
    channels = [c for step in steps for c in step.channels]
    return StimCircuit(
        gates=[*reversed(gates), ((order[0],), last)],
        noisy=stim.Circuit("\n".join([*reversed(lines), last])),
        index=index,
        is_exact=not any(isinstance(channel, Relaxation) for channel in channels),
    )
