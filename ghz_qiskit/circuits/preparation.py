"""A preparation, compiled for one backend."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from qiskit import QuantumCircuit

from ghz_qiskit.support import display


class Guard(NamedTuple):
    """A check qubit that must read the parity of some data qubits, as they are read."""

    qubit: int
    reads: tuple[int, ...]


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
    """The same through the noisy measurement: what a run reports as `fidelity`."""
    predicted_acceptance: float | None = None
    warnings: tuple[str, ...] = ()
    _guard_gates: QuantumCircuit | None = None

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
        rows.append(("Two-qubit depth", str(self.two_qubit_depth)))
        predictions = {
            "Predicted fidelity": self.predicted_fidelity,
            "... with readout": self.predicted_raw_fidelity,
            "... acceptance": self.predicted_acceptance if self.check_qubits else None,
        }
        rows += [(name, f"{value:.3f}") for name, value in predictions.items() if value is not None]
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
