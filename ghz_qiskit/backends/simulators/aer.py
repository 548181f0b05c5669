"""Aer runs the parametrized circuit itself, one set of values for each setting."""

import functools
import logging
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Qubit
from qiskit.circuit.library import CRXGate, RXGate, UnitaryGate
from qiskit_aer import AerError, AerSimulator, noise

from ghz_qiskit.backends.simulators import noise_models
from ghz_qiskit.backends.simulators.model import Model
from ghz_qiskit.backends.simulators.noise import (
    Channel,
    Dephasing,
    Depolarizing,
    OverRotation,
    Relaxation,
)
from ghz_qiskit.backends.simulators.schedule import Step, schedule
from ghz_qiskit.circuits.layer import layer_angles, measured_circuit
from ghz_qiskit.circuits.preparation import Preparation, active_qubits
from ghz_qiskit.protocol import words
from ghz_qiskit.protocol.plan import Plan
from ghz_qiskit.protocol.words import Floats, Words
from ghz_qiskit.support.errors import BackendError, first_line

# Above this, matrix product states are faster, since a GHZ state's bonds are tiny.
_MAX_STATEVECTOR_QUBITS = 10
# Aer seeds shot j of set k with seed + 2113 k + j, so longer blocks would share random numbers.
_MAX_SHOTS_A_CALL = 2048
_CHUNK_ANGLES, _CHUNK_SHOTS = 40_000, 200_000
_STABILIZER_GATES = {
    *("id", "x", "y", "z", "h", "s", "sdg", "sx", "sxdg", "cx", "cy", "cz", "ecr", "swap"),
    *("measure", "reset", "barrier", "delay"),
}


class AerSampler:
    """Samples one circuit of a run: with its preparation, or without for calibration."""

    def __init__(self, preparation: Preparation, model: Model, *, calibration: bool) -> None:
        circuit = measured_circuit(preparation, calibration=calibration)
        self._widths = len(preparation.data_qubits), len(preparation.check_qubits)
        self._skip = 0 if calibration else preparation.circuit.num_clbits
        self._size = len(active_qubits(circuit))
        if model.noise_model is None:
            self._circuit, self._model, simple = _with_noise(circuit, model)
        else:
            self._circuit, self._model = circuit, model.noise_model
            simple = noise_models.is_stabilizer_noise(self._model, circuit)
        self._stabilizer = simple and _is_clifford(circuit)

    def sample(
        self, plan: Plan, rng: np.random.Generator, advance: Callable[[int], None]
    ) -> tuple[Words, Words]:
        """What the data qubits and the check qubits read in each shot."""
        repeats, (width, checks) = plan.shots_per_setting, self._widths
        bits, checked = words.zeros(len(plan), width), words.zeros(len(plan), checks)
        sets = max(min(_CHUNK_ANGLES // (2 * width), _CHUNK_SHOTS // repeats), 1)
        for first in range(0, len(plan), sets * repeats):
            angles = layer_angles(plan[first : first + sets * repeats : repeats])
            for done in range(0, repeats, _MAX_SHOTS_A_CALL):
                shots = min(repeats - done, _MAX_SHOTS_A_CALL)
                read = self._run(angles, shots, int(rng.integers(2**62)))
                rows = (
                    first + done + repeats * np.arange(len(angles))[:, None] + np.arange(shots)
                ).ravel()
                bits[rows], checked[rows] = words.pack(read[:, :width]), words.pack(read[:, width:])
                advance(len(rows))
        if plan.flips is not None:
            bits ^= plan.flips
        return bits, checked

    def _run(self, angles: Floats, shots: int, seed: int) -> Any:
        method = "statevector" if self._size <= _MAX_STATEVECTOR_QUBITS else "matrix_product_state"
        if self._stabilizer and _are_quarter_turns(angles):
            method = "stabilizer"
        simulator = AerSimulator(
            method=method,
            noise_model=self._model,
            # Binding at run time is faster, but loses the jumps of a dynamic circuit.
            runtime_parameter_bind_enable=not self._circuit.has_control_flow_op(),
            max_parallel_threads=1,  # Threads gain nothing on circuits of one shot.
        )
        values = dict(zip(self._circuit.parameters, angles.T.tolist(), strict=True))
        options = {"shots": shots, "memory": True, "seed_simulator": seed}
        log = logging.getLogger("qiskit_aer.backends.aerbackend")
        muted, log.disabled = log.disabled, True  # A failure would be logged once for each set.
        try:
            result = simulator.run(self._circuit, parameter_binds=[values], **options).result()
            if not result.success:
                raise AerError(result.status)
        except AerError as error:
            raise BackendError(f"Aer could not run the circuit: {first_line(error)}.") from error
        finally:
            log.disabled = muted
        # Our registers come last, after any of the user's.
        wanted = sum(self._widths)
        size, skip = -(-wanted // 8), self._skip
        memory = (
            int(shot, 16) >> skip & (2**wanted - 1)
            for entry in result.results
            for shot in entry.data.memory
        )
        octets = np.frombuffer(b"".join(shot.to_bytes(size, "little") for shot in memory), np.uint8)
        return np.unpackbits(octets.reshape(-1, size), axis=1, count=wanted, bitorder="little")


def _are_quarter_turns(angles: Any) -> bool:
    turns = np.asarray(angles) / (math.pi / 2)
    return bool(np.all(np.abs(turns - np.round(turns)) < 1e-12))


def _is_clifford(circuit: QuantumCircuit) -> bool:
    """Whether the stabilizer method takes the circuit, if its parameters are quarter turns."""
    return all(
        all(map(_is_clifford, item.operation.blocks)) and item.name != "for_loop"
        if item.is_control_flow()
        else item.name in _STABILIZER_GATES
        or (item.name == "rz" and (item.is_parameterized() or _are_quarter_turns(item.params)))
        for item in circuit.data
    )


def _with_noise(circuit: QuantumCircuit, model: Model) -> tuple[QuantumCircuit, Any, bool]:
    """The used qubits with noise written in, their readout, and whether the noise is Pauli."""
    used = sorted(active_qubits(circuit))
    noisy = QuantumCircuit(
        [circuit.qubits[qubit] for qubit in used], circuit.clbits, *circuit.cregs
    )
    for variable in circuit.iter_declared_vars():
        noisy.add_uninitialized_var(variable)
    kinds: set[type] = set()

    def write(
        steps: list[Step], into: QuantumCircuit, wires: Mapping[int, Qubit]
    ) -> QuantumCircuit:
        for item, qubits, channels, blocks in steps:
            if blocks:
                bodies = [
                    write(
                        inner, body.copy_empty_like(), dict(zip(qubits, body.qubits, strict=True))
                    )
                    for inner, body in zip(blocks, item.operation.blocks, strict=True)
                ]
                into.append(item.replace(operation=item.operation.replace_blocks(bodies)))
            elif item.name not in ("barrier", "delay"):
                into.append(item)
            for channel in channels:
                kinds.add(type(channel))
                into.append(_instruction(channel), [wires[qubit] for qubit in channel.qubits])
        return into

    write(schedule(circuit, model.noise), noisy, dict(enumerate(circuit.qubits)))
    readout = noise.NoiseModel()
    for index, qubit in enumerate(used):
        up, down = model.noise.misread(qubit)
        if up or down:
            readout.add_readout_error([[1 - up, up], [down, 1 - down]], [index])
    return noisy, readout, kinds <= {Depolarizing, Dephasing}


def _instruction(channel: Channel) -> Any:
    values = {name: value for name, value in vars(channel).items() if name != "qubits"}
    return _shared_instruction(type(channel)(tuple(range(len(channel.qubits))), **values))


@functools.lru_cache(maxsize=1024)
def _shared_instruction(channel: Channel) -> Any:
    match channel:
        case Depolarizing(qubits, chance):
            return noise.depolarizing_error(chance, len(qubits)).to_instruction()
        case Dephasing(_, chance):
            return noise.pauli_error([("Z", chance), ("I", 1 - chance)]).to_instruction()
        case Relaxation(_, in_t1, in_t2):
            t1 = 1 / in_t1 if in_t1 else math.inf
            return noise.thermal_relaxation_error(t1, min(1 / in_t2, 2 * t1), 1.0).to_instruction()
        case OverRotation(qubits, angle):
            return UnitaryGate((RXGate if len(qubits) == 1 else CRXGate)(angle).to_matrix())
