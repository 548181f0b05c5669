"""What a user's own Aer `NoiseModel` means for compiling and simulating."""

from collections.abc import Iterator
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit_aer.noise import NoiseModel

from ghz_qiskit.backends.simulators.noise import Qubits
from ghz_qiskit.circuits.wires import walk

_STABILIZER_NOISE = {"id", "x", "y", "z", "pauli", "reset"}


def native_gates(model: NoiseModel, circuit: QuantumCircuit | None) -> set[str]:
    """The gates to compile to, so that the model's noise meets the user's circuit or ours."""
    standard = get_standard_gate_name_mapping()
    gates = {name for name in model.basis_gates if name in standard} | {"rz", "sx"}
    noisy = set(model.noise_instructions)
    for item in circuit.data if circuit else ():
        # Translating a gate would lose the name or the label by which its noise finds it.
        if (item.label or item.name) in noisy and item.name in (*standard, "unitary"):
            gates.add(item.name)
    noisy_pairs = {
        n for n in model.noise_instructions if n in standard and standard[n].num_qubits == 2
    }
    if noisy_pairs and "cx" not in noisy_pairs and not (circuit and "cx" in circuit.count_ops()):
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
    known = [*model._default_quantum_errors.values()]
    known += [error for errors in model._local_quantum_errors.values() for error in errors.values()]
    if any(error.num_qubits > 1 for error in known):
        for name, qubits, error in _errors(model, circuit):
            if len(qubits) > 1 and error is None:
                return [f"The noise model has no error for {name} on {qubits}, so it was perfect."]
    return []


def is_stabilizer_noise(model: NoiseModel, circuit: QuantumCircuit) -> bool:
    """Whether the model meets this circuit only with Paulis and resets."""
    if not model._custom_noise_passes or "delay" not in circuit.count_ops():
        errors = [error for *_, error in _errors(model, circuit) if error is not None]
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


def _errors(model: NoiseModel, circuit: QuantumCircuit) -> Iterator[tuple[str, Qubits, Any]]:
    # The public to_dict() takes seconds for a device's model.
    for item, qubits in walk(circuit):
        if not item.is_directive() and not item.is_control_flow():
            name = item.label or item.name
            local = model._local_quantum_errors.get(name, {})
            yield name, qubits, local.get(qubits, model._default_quantum_errors.get(name))
