"""Backends and Samplers as other providers ship them, with noise whose effect is known."""

import itertools

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2, Options
from qiskit.transpiler import CouplingMap, Target
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error

import ghz_qiskit as ghz

TARGET = ghz.Target("011", -1, 0.4)
GATES = {"ions": ["r", "rz", "rxx"], "pulses": ["r", "cz"], "rotations": ["rx", "ry", "rxx"]}


class Vendor(BackendV2):
    """Noisy when run, with no error rates in its target. It takes only its own gates."""

    max_circuits = None
    lists_shots = True

    def __init__(self, gates, qubits=2, error=0.4, line=False):
        super().__init__(name="vendor")
        couplers = CouplingMap.from_line(qubits) if line else None
        self._target = Target.from_configuration([*gates, "measure"], qubits, couplers)
        self.noise, self.batches = NoiseModel(), []
        self.noise.add_all_qubit_quantum_error(depolarizing_error(error, 2), gates[-1])

    @property
    def target(self):
        return self._target

    @classmethod
    def _default_options(cls):
        return Options(shots=1024)

    def run(self, circuits, **options):
        for circuit in circuits:
            for item in circuit.data:
                qubits = tuple(circuit.find_bit(qubit).index for qubit in item.qubits)
                assert item.name == "barrier" or self.target.instruction_supported(
                    item.name, qubits
                )
        self.batches.append((len(circuits), options["shots"]))
        options |= {"seed_simulator": 10**7 * len(self.batches), "memory": self.lists_shots}
        return AerSimulator(noise_model=self.noise).run(circuits, **options)


class Remote(BaseSamplerV2):
    """A provider's own Sampler, which shows nothing of what is behind it."""

    def __init__(self, inner, max_circuits=None, fails_at=None):
        self._call, self.max_circuits, self.fails_at = inner.run, max_circuits, fails_at
        self.settings, self._jobs = 0, itertools.count(1)

    def run(self, pubs, *, shots=None):
        if next(self._jobs) == self.fails_at:
            raise ConnectionError("the service went away")
        self.settings += sum(len(values) for _, values, _ in pubs)
        return self._call(pubs, shots=shots)


def tilted():
    """A preparation of `TARGET` with coherent errors that tell its qubits apart."""
    circuit = QuantumCircuit(3)
    circuit.compose(ghz.line_circuit(TARGET), inplace=True)
    circuit.ry(0.9, 0)
    circuit.rz(np.pi / 5, 2)
    return circuit
