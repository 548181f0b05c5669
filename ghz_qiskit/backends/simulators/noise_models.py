"""What a user's own Aer `NoiseModel` means for compiling and simulating."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction
from qiskit.circuit.library import RZGate, SXGate, get_standard_gate_name_mapping
from qiskit.quantum_info import PTM
from qiskit.transpiler import CouplingMap, TranspilerError
from qiskit.transpiler.passes import GateDirection
from qiskit_aer.noise import NoiseModel

from ghz_qiskit.backends.simulators.noise import Qubits
from ghz_qiskit.circuits.compiling import compile_for_gates
from ghz_qiskit.circuits.preparation import Preparation
from ghz_qiskit.circuits.rewriting import alone, rewrite
from ghz_qiskit.circuits.wires import walk

_STABILIZER_NOISE = {"id", "x", "y", "z", "pauli", "reset"}


def compile_for_noise(source: Preparation, model: NoiseModel, *, own: bool) -> Preparation:
    """In the gates that the model has noise for, each turned the way that it has noise for."""
    gates = _native_gates(model, source.circuit if own else None)

    def turn(item: CircuitInstruction, qubits: Qubits) -> list[QuantumCircuit] | None:
        is_missed = len(qubits) == 2 and _error(model, item.name, qubits) is None
        if is_missed and item.label is None and _error(model, item.name, qubits[::-1]):
            with contextlib.suppress(TranspilerError):  # `spared_gates` tells of such a gate.
                return [GateDirection(CouplingMap([(1, 0)]))(alone(item.operation))]
        return None

    compiled = compile_for_gates(source, gates)
    return compile_for_gates(replace(compiled, circuit=rewrite(compiled.circuit, turn)), gates)


def _native_gates(model: NoiseModel, circuit: QuantumCircuit | None) -> set[str]:
    """The gates to compile to, so that the model's noise meets the user's circuit or ours."""
    standard = get_standard_gate_name_mapping()
    gates = {name for name in model.basis_gates if name in standard} | {"rz", "sx"}
    noisy = set(model.noise_instructions)
    for item in circuit.data if circuit else ():
        # Translating a gate would lose the name or the label by which its noise finds it.
        if (item.label or item.name) in noisy and item.name in (*standard, "unitary"):
            gates.add(item.name)
    noisy_pairs = {name for name in noisy & gates & {*standard} if standard[name].num_qubits == 2}
    is_written = "cx" in gates and circuit and "cx" in circuit.count_ops()
    if noisy_pairs and "cx" not in noisy_pairs and not is_written:
        return gates - {"cx"}
    return gates | {"cx"}


def lost_noise(model: NoiseModel, source: QuantumCircuit, compiled: QuantumCircuit) -> list[str]:
    """Warnings for noise that the model has and the run will not."""
    before, after = ({item.label or item.name for item, _ in walk(c)} for c in (source, compiled))
    lost = (before & set(model.noise_instructions)) - after
    warnings = [
        f"Compiling replaced {name}, so its noise was not applied." for name in sorted(lost)
    ]
    if any(len(qubits) > 1 for qubits in model._local_readout_errors):
        warnings.append("Aer measures each qubit alone, and so ignores joint readout errors.")
    return warnings


def spared_gates(model: NoiseModel, circuit: QuantumCircuit) -> list[str]:
    """A warning if a model with two-qubit noise has none for one of the circuit's gates."""
    if any(error.num_qubits > 1 for error in all_errors(model)):
        for item, qubits, error in met_errors(model, circuit):
            if len(qubits) > 1 and error is None:
                name = item.label or item.name
                return [f"The noise model has no error for {name} on {qubits}, so it was perfect."]
    return []


def layer_noise(model: NoiseModel, qubits: Sequence[int]) -> list[str]:
    """A warning if the model's noise falls on the gates that measure the state, with its size."""
    errors = [(_error(model, "rz", (qubit,)), _error(model, "sx", (qubit,))) for qubit in qubits]
    distinct = {(id(rz), id(sx)): (rz, sx) for rz, sx in errors}
    contrasts = {key: _contrasts(*pair) for key, pair in distinct.items()}
    along_z, on_equator = np.array([contrasts[id(rz), id(sx)] for rz, sx in errors]).T
    population = np.prod((1 + along_z) / 2) + np.prod((1 - along_z) / 2)
    if (ceiling := (population + np.prod(on_equator)) / 2) > 0.9995:
        return []
    return [
        "The noise model also acts on the rz and sx gates that measure the state. They alone "
        f"lower a perfect state's fidelity by {1 - ceiling:.3f}, to {ceiling:.3f}. To spare them, "
        "take rz and sx out of the model, or mitigate."
    ]


def _contrasts(*errors: Any) -> list[float]:
    """What the layer leaves of a qubit's signal along Z and on the equator, over its twirls."""
    after_rz, after_sx = (
        np.eye(4) if e is None else PTM(e.to_quantumchannel()).data for e in errors
    )
    pulse, turns = PTM(SXGate()).data, [PTM(RZGate(k * np.pi / 2)).data for k in range(4)]
    noisy = [after_sx @ pulse @ after_rz @ turn for turn in turns]
    kept = [
        np.mean(
            [(noisy[b] @ noisy[a])[3] @ (pulse @ turns[b] @ pulse @ turns[a])[3] for a in range(4)]
        )
        for b in range(4)
    ]
    return [float(np.mean(kept[first::2]).real) for first in (0, 1)]


def is_stabilizer_noise(model: NoiseModel, circuit: QuantumCircuit) -> bool:
    """Whether the model meets this circuit only with Paulis and resets."""
    if not model._custom_noise_passes or "delay" not in circuit.count_ops():
        errors = [error for *_, error in met_errors(model, circuit) if error is not None]
        errors += model._default_quantum_errors.values()
        branches = (
            b for e in {id(e): e for e in errors}.values() for b in getattr(e, "circuits", ())
        )
        return all(branch.count_ops().keys() <= _STABILIZER_NOISE for branch in branches)
    return False


def misread(model: NoiseModel, qubit: int) -> float:
    """The mean chance that the model misreads a qubit."""
    error = model._local_readout_errors.get((qubit,), model._default_readout_error)
    return 0.0 if error is None else float(1 - error.probabilities.diagonal().mean())


def all_errors(model: NoiseModel) -> list[Any]:
    """The model's quantum errors, on whichever gates and qubits."""
    tables = (model._default_quantum_errors, *model._local_quantum_errors.values())
    return [error for table in tables for error in table.values()]


def met_errors(
    model: NoiseModel, circuit: QuantumCircuit
) -> Iterator[tuple[CircuitInstruction, Qubits, Any]]:
    """Each instruction with its qubits and its error, or None."""
    for item, qubits in walk(circuit):
        if not item.is_directive() and not item.is_control_flow() and item.name != "initialize":
            yield item, qubits, _error(model, item.label or item.name, qubits)


def _error(model: NoiseModel, name: str, qubits: Qubits) -> Any:
    # The public to_dict() takes seconds for a device's model.
    local = model._local_quantum_errors.get(name, {})
    return local.get(qubits, model._default_quantum_errors.get(name))
