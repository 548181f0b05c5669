"""Aer runs the parametrized circuit itself, one set of values for each setting."""

import itertools
import logging
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.classical import types
from qiskit_aer import AerError, AerSimulator

from ghz_qiskit.backends.simulators import noise_models
from ghz_qiskit.backends.simulators.aer_kraus import kept_canonical
from ghz_qiskit.backends.simulators.aer_noise import CLIFFORD_GATES, with_noise
from ghz_qiskit.backends.simulators.model import Model
from ghz_qiskit.backends.simulators.schedule import without_stretches
from ghz_qiskit.circuits.layer import (
    join_records,
    layer_angles,
    measured_circuit,
    read_qubits,
    read_registers,
)
from ghz_qiskit.circuits.preparation import Preparation, active_qubits
from ghz_qiskit.circuits.rewriting import plainly_measured
from ghz_qiskit.circuits.states import is_given_state
from ghz_qiskit.circuits.wires import walk
from ghz_qiskit.protocol.plan import Plan
from ghz_qiskit.protocol.record import Record
from ghz_qiskit.protocol.words import Flags, Floats
from ghz_qiskit.support.errors import BackendError, InputError, first_line

# Above this, matrix product states are faster, since a GHZ state's bonds are tiny.
_MAX_STATEVECTOR_QUBITS = 10
# Aer seeds shot j of set k with seed + 2113 k + j, so longer blocks would share random numbers.
MAX_SHOTS_A_CALL = 2048
_CHUNK_ANGLES, _CHUNK_SHOTS = 40_000, 200_000
_STABILIZER_GATES = {*CLIFFORD_GATES, "measure", "reset", "barrier", "delay"}


class AerSampler:
    """Samples one circuit of a run: with its preparation, or without for calibration."""

    def __init__(self, preparation: Preparation, model: Model, *, calibration: bool) -> None:
        circuit = measured_circuit(preparation, calibration=calibration)
        if cause := beyond_aer(circuit):
            raise InputError(f"Aer cannot run {cause}. Rewrite that part, or use the engine stim.")
        self._layout = read_qubits(preparation)
        # Our registers come last, after any of the user's.
        self._skip = 0 if calibration else preparation.circuit.num_clbits
        self._registers = circuit.cregs[0 if calibration else len(preparation.circuit.cregs) :]
        is_small = len(active_qubits(circuit)) <= _MAX_STATEVECTOR_QUBITS
        is_dense = is_small or is_given_state(circuit)
        if model.noise_model is None:
            self._circuit, self._model, simple = with_noise(circuit, model.noise)
        else:
            self._circuit = plainly_measured(without_stretches(circuit))
            self._model = model.noise_model
            simple = noise_models.is_stabilizer_noise(self._model, self._circuit)
        self._stabilizer = simple and _is_clifford(circuit)
        self._chain = None if is_dense else kept_canonical(self._circuit, self._model)

    def sample(
        self, plan: Plan, rng: np.random.Generator, advance: Callable[[int], None]
    ) -> Record:
        """What each shot reads."""
        repeats, width, parts = plan.shots_per_setting, plan.target.num_qubits, []
        sets = max(min(_CHUNK_ANGLES // (2 * width), _CHUNK_SHOTS // repeats), 1)
        for first in range(0, len(plan), sets * repeats):
            angles = layer_angles(plan[first : first + sets * repeats : repeats])
            for done in range(0, repeats, MAX_SHOTS_A_CALL):
                shots = min(repeats - done, MAX_SHOTS_A_CALL)
                read = self._run(angles, shots, int(rng.integers(2**62)))
                rows = (
                    first + done + repeats * np.arange(len(angles))[:, None] + np.arange(shots)
                ).ravel()
                parts.append((rows, read_registers(plan[rows], self._layout, read)))
                advance(len(rows))
        return join_records(plan, parts)

    def _run(self, angles: Floats, shots: int, seed: int) -> dict[str, Flags]:
        method, circuit = "statevector", self._circuit
        if self._stabilizer and _are_quarter_turns(angles):
            method = "stabilizer"
        elif self._chain is not None:
            method, circuit = "matrix_product_state", self._chain
        simulator = AerSimulator(
            method=method,
            noise_model=self._model,
            # Binding at run time is faster, but loses the jumps of a dynamic circuit.
            runtime_parameter_bind_enable=not circuit.has_control_flow_op(),
            max_parallel_threads=1,  # Threads gain nothing on circuits of one shot.
        )
        values = dict(zip(circuit.parameters, angles.T.tolist(), strict=True))
        options = {"shots": shots, "memory": True, "seed_simulator": seed}
        log = logging.getLogger("qiskit_aer.backends.aerbackend")
        muted, log.disabled = log.disabled, True  # A failure would be logged once for each set.
        try:
            result = simulator.run(circuit, parameter_binds=[values], **options).result()
            if not result.success:
                raise AerError(result.status)
        except AerError as error:
            raise BackendError(f"Aer could not run the circuit: {first_line(error)}.") from error
        finally:
            log.disabled = muted
        *cuts, wanted = itertools.accumulate(register.size for register in self._registers)
        size, skip = -(-wanted // 8), self._skip
        memory = (
            int(shot, 16) >> skip & (2**wanted - 1)
            for entry in result.results
            for shot in entry.data.memory
        )
        octets = np.frombuffer(b"".join(shot.to_bytes(size, "little") for shot in memory), np.uint8)
        bits = np.unpackbits(octets.reshape(-1, size), axis=1, count=wanted, bitorder="little")
        names = (register.name for register in self._registers)
        return dict(zip(names, np.hsplit(bits.view(np.bool_), cuts), strict=True))


def beyond_aer(circuit: QuantumCircuit) -> str | None:
    """Classical logic on which Aer fails or goes wrong, if the circuit has any."""
    blocks = [
        block
        for item, _ in walk(circuit)
        if item.is_control_flow()
        for block in item.operation.blocks
    ]
    if any("store" in block.count_ops() for block in blocks):
        return "a store inside a branch"  # It would be made even if the branch is not taken.
    if any(variable.type == types.Bool() for variable in circuit.iter_vars()):
        return "a bool variable"
    return None


def _are_quarter_turns(angles: Any) -> bool:
    """To the last bit, as Aer's stabilizer method demands. A transpiler's angles can be off."""
    turns = np.asarray(angles) * 2 / math.pi
    return bool(np.all(turns == np.round(turns)))


def _is_clifford(circuit: QuantumCircuit) -> bool:
    """Whether the stabilizer method takes the circuit, if its parameters are quarter turns."""
    return all(
        all(map(_is_clifford, item.operation.blocks)) and item.name != "for_loop"
        if item.is_control_flow()
        else item.name in _STABILIZER_GATES
        or (item.name == "rz" and (item.is_parameterized() or _are_quarter_turns(item.params)))
        for item in circuit.data
    )
