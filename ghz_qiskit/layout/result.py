"""What the search returns."""

from dataclasses import dataclass

from qiskit import QuantumCircuit

from ghz_qiskit.layout.device import Device
from ghz_qiskit.layout.gates import Blueprint
from ghz_qiskit.layout.guarding import Reads
from ghz_qiskit.layout.objective import Request
from ghz_qiskit.layout.problem import Problem
from ghz_qiskit.layout.synthesis import synthesize


@dataclass(frozen=True)
class Layout:
    """A GHZ preparation on physical qubits."""

    circuit: QuantumCircuit
    """As wide as the device and in its gates. Every qubit but the data qubits ends in |0>."""
    data_qubits: tuple[int, ...]
    """The qubits that hold (|0..0> + |1..1>)/sqrt(2), in the order in which they join."""
    check_qubits: tuple[int, ...]
    """The qubits to measure at the end; a shot is kept when all read 0."""
    bridge_qubits: tuple[int, ...]
    """The qubits that only pass the state on, and are not measured."""
    guards: Reads
    """Each is a check, or a qubit that the circuit leaves alone."""


def build_layout(device: Device, request: Request, blueprint: Blueprint) -> Layout:
    """A blueprint in the device's gates, with the best guards for it if the request has any."""
    guards = Problem(device, request).finish(blueprint)[0]
    return Layout(synthesize(device, blueprint.cnots), *blueprint.roles(), guards)
