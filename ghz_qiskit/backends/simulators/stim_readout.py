"""All that goes wrong on Stim between the bits of a perfect measurement and those of the record.

Once the qubits are rotated, only bit flips matter. Those of the layer's pulses and of the guards'
gates are the same in every setting, so Stim samples them apart from the state.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import stim
from qiskit import QuantumCircuit

from ghz_qiskit.backends.simulators.channels import Reading, Relaxation
from ghz_qiskit.backends.simulators.noise import Noise, reading
from ghz_qiskit.backends.simulators.schedule import schedule
from ghz_qiskit.backends.simulators.stim_gates import gate_text, noise_text, pauli_chances
from ghz_qiskit.circuits.layer import guarded_parities, read_qubits
from ghz_qiskit.circuits.preparation import Preparation
from ghz_qiskit.protocol import words
from ghz_qiskit.protocol.plan import Plan
from ghz_qiskit.protocol.record import Record
from ghz_qiskit.protocol.words import Words


class Readout:
    """The layer's noise, the guards and the readings: two of the data qubits if `twice`."""

    def __init__(self, preparation: Preparation, noise: Noise, *, twice: bool) -> None:
        data, checks = preparation.data_qubits, preparation.check_qubits
        self._layout, self._width, self._twice = read_qubits(preparation), len(data), twice
        index = {qubit: position for position, qubit in enumerate((*data, *checks))}
        lines = [f"X_ERROR({_layer_flip(noise, qubit)}) {index[qubit]}" for qubit in data]
        met = noise.after("sx", data[:1])
        if preparation._guard_gates is not None:
            gates = QuantumCircuit(preparation.circuit.num_qubits)
            gates.barrier(*data)
            gates.compose(preparation._guard_gates, inplace=True)
            for item, qubits, channels, _ in schedule(gates, noise, busy=data):
                if item.name != "barrier":
                    lines.append(gate_text(item).format(*(index[qubit] for qubit in qubits)))
                lines += [noise_text(channel, index) for channel in channels]
                met += channels
        self.is_exact = not any(isinstance(channel, Relaxation) for channel in met)

        misreads = [noise.misread(qubit) for qubit in index]
        self._readings = []
        if twice:
            self._readings = [reading(noise, qubit) for qubit in index]
        elif any(up != down for up, down in misreads):
            self._readings = [Reading(0.0, up, down, 0.0) for up, down in misreads]
        else:  # Such misreads do not depend on the bits, which is faster.
            lines += [f"X_ERROR({up}) {at}" for at, (up, _) in enumerate(misreads)]
        # This leaves on each guard whether it disagrees with its data qubits.
        for guard in preparation.guards:
            lines += [f"CX {index[qubit]} {index[guard.qubit]}" for qubit in guard.reads]
        self._circuit = stim.Circuit("\n".join(lines))

    def read(self, plan: Plan, bits: Words, checks: Words, faults: stim.FlipSimulator) -> Record:
        """The record of a batch. `faults` is a simulator that adds no random stabilizers."""
        faults.clear()
        faults.do(self._circuit)
        flipped, width = faults.to_numpy(bit_packed=True, output_xs=True)[0], self._width
        bits = bits ^ words.from_columns(flipped[:width])[: len(plan)]
        checks = checks ^ words.from_columns(flipped[width:])[: len(plan)]
        rereads = None
        if self._readings:

            def read(ones: Words, readings: Sequence[Reading]) -> tuple[Words, Words]:
                chances = np.reshape(readings, (-1, len(Reading._fields))).T
                return read_bits(ones, *(_tosses(faults, row)[: len(plan)] for row in chances))

            flips = np.uint64(0) if plan.flips is None else plan.flips
            physical, of_data = bits ^ flips, self._readings[:width]
            seen, left = read(physical, of_data)
            spare = checks ^ guarded_parities(self._layout, physical)
            checks = read(spare, self._readings[width:])[0] ^ guarded_parities(self._layout, seen)
            bits, rereads = seen ^ flips, read(left, of_data)[0] ^ flips if self._twice else None
        return Record(plan=plan, bits=bits, checks=checks if checks.size else None, rereads=rereads)


def read_bits(ones: Any, early_decay: Any, up: Any, down: Any, late_decay: Any) -> tuple[Any, Any]:
    """What is read and what the qubits are left with, from arrays of a `Reading`'s events."""
    level = ones & ~early_decay
    return (level & ~down) | (~level & up), level & ~late_decay


def _tosses(simulator: stim.FlipSimulator, chances: Sequence[float]) -> Words:
    """For each shot of a batch, a bit for each chance that is set with that chance."""
    columns = np.zeros((len(chances), simulator.batch_size // 8), np.uint8)
    if not any(chances):
        return words.zeros(simulator.batch_size, len(chances))
    for column, chance in zip(columns, chances, strict=True):
        simulator.generate_bernoulli_samples(
            simulator.batch_size, p=chance, bit_packed=True, out=column
        )
    return words.from_columns(columns)


def _layer_flip(noise: Noise, qubit: int) -> float:
    """The chance that the layer's two sx gates invert an outcome, which no setting changes."""
    signal = 1.0
    for channel in noise.after("sx", (qubit,)):
        flip, phase = pauli_chances(channel)
        # After the first sx, Z and one of X and Y flip the outcome; after the second, X and Y.
        signal *= (1 - 2 * (flip + phase)) * (1 - 4 * flip)
    return (1 - signal) / 2
