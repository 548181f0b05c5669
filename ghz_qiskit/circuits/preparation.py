"""A preparation, compiled for one backend."""

from dataclasses import dataclass
from typing import Any

from qiskit import QuantumCircuit

from ghz_qiskit.protocol.record import Guard
from ghz_qiskit.support import display


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Preparation:
    """A circuit in the backend's gates, where its state ends up, and how good it should be.

    Predictions are None where the circuit or the noise is beyond Stim.
    """

    circuit: QuantumCircuit
    """The preparation alone: as wide as the device, and with no measurement of the state."""
    data_qubits: tuple[int, ...]
    """The circuit's qubit for each qubit of the target."""
    check_qubits: tuple[int, ...] = ()
    """The qubits that end in |0> and are read, guards too. A shot counts only if all agree."""
    guards: tuple[Guard, ...] = ()
    predicted_fidelity: float | None = None
    """Of the state itself, in the shots that pass the checks."""
    predicted_raw_fidelity: float | None = None
    """The same through the noisy measurement, unmitigated: what a run reports as `fidelity`."""
    predicted_acceptance: float | None = None
    warnings: tuple[str, ...] = ()
    _guard_gates: QuantumCircuit | None = None
    """The guards' CNOTs in the backend's gates, up to phases that no measurement sees."""

    @property
    def qubits(self) -> int:
        """The number of qubits of the state."""
        return len(self.data_qubits)

    @property
    def two_qubit_depth(self) -> int:
        """The layers of two-qubit gates."""
        return int(
            self.circuit.depth(lambda item: len(item.qubits) > 1 and not item.is_directive())
        )

    def to_dict(self) -> dict[str, Any]:
        """Everything but the circuit, as JSON values."""
        return {
            "qubits": self.qubits,
            "data_qubits": list(self.data_qubits),
            "check_qubits": list(self.check_qubits),
            "guards": [{"qubit": qubit, "reads": list(reads)} for qubit, reads in self.guards],
            "two_qubit_depth": self.two_qubit_depth,
            "predicted_fidelity": self.predicted_fidelity,
            "predicted_raw_fidelity": self.predicted_raw_fidelity,
            "predicted_acceptance": self.predicted_acceptance,
            "warnings": list(self.warnings),
        }

    def _fields(self) -> tuple[str, display.Rows]:
        rows = [("Data qubits", display.abridged(self.data_qubits))]
        if self.check_qubits:
            rows.append(("Check qubits", display.abridged(self.check_qubits)))
        if self.guards:
            listed = [f"{qubit} reads {'+'.join(map(str, reads))}" for qubit, reads in self.guards]
            covered = len({qubit for guard in self.guards for qubit in guard.reads})
            rows.append(("Guards", display.abridged(listed)))
            rows.append(("Guarded", f"{covered:,} of {self.qubits:,} data qubits"))
        rows.append(("Two-qubit depth", str(self.two_qubit_depth)))
        kept = ", in the shots kept" if self.check_qubits else ""
        predictions = [
            ("Predicted fidelity", self.predicted_fidelity, kept),
            ("... with readout", self.predicted_raw_fidelity, kept),
            ("... acceptance", self.predicted_acceptance if kept else None, ""),
        ]
        rows += [(name, f"{p:.3f}{note}") for name, p, note in predictions if p is not None]
        rows += [("Warning", warning) for warning in self.warnings]
        return f"Preparation of {self.qubits} qubits", rows

    def __repr__(self) -> str:
        return display.fields_as_text(*self._fields())

    def _repr_html_(self) -> str:
        return display.fields_as_html(*self._fields())


def active_qubits(circuit: QuantumCircuit) -> set[int]:
    """The qubits that something other than a barrier or a delay acts on."""
    index = {qubit: position for position, qubit in enumerate(circuit.qubits)}
    busy = (item for item in circuit.data if item.name not in ("barrier", "delay"))
    return {index[qubit] for item in busy for qubit in item.qubits}
