"""What the search returns."""

from collections import Counter
from dataclasses import dataclass, replace

from qiskit import QuantumCircuit

from ghz_qiskit.layout.device import Device
from ghz_qiskit.layout.gates import Blueprint
from ghz_qiskit.layout.guarding import Reads, choose_guards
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
    cnots, watched = blueprint
    toggles = Counter([cnots[0][0], *(target for _, target in cnots)])
    data = tuple(qubit for qubit, count in toggles.items() if count % 2)
    spare = sorted(toggles.keys() - data)
    checks = tuple(qubit for qubit in spare if qubit in watched)
    guards: Reads = {}
    if request.guards:
        caught = Problem(device, replace(request, guards=False)).circuit(blueprint).cost.imag
        idle = device.qubits.keys() - toggles
        guards = choose_guards(device, data, checks, idle, caught, request.most_caught)
    bridges = tuple(qubit for qubit in spare if qubit not in watched)
    return Layout(synthesize(device, cnots), data, checks, bridges, guards)
