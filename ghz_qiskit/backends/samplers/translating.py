"""A measured circuit in the gates of a device that has no rz and sx."""

import math
from typing import Any

from qiskit import QuantumCircuit, transpile
from qiskit.exceptions import QiskitError
from qiskit.transpiler import Target as Device

from ghz_qiskit.circuits.compiling import misfit
from ghz_qiskit.circuits.layer import REREAD_REGISTER
from ghz_qiskit.support.errors import InputError, first_line


def for_device(circuit: QuantumCircuit, device: Device | None) -> QuantumCircuit:
    """Gate by gate and on the same qubits, so that every setting runs the same pulses."""
    # Only a device that can reset a qubit is sure to go on after reading one.
    if device is None or "reset" not in device:
        circuit = _read_once(circuit)
    if device is None or not misfit(circuit, device):
        return circuit
    if "r" in device and "rz" not in device:
        circuit = _with_turned_pulses(circuit)
    layout = list(range(circuit.num_qubits)) if circuit.num_qubits == device.num_qubits else None
    try:
        done = transpile(circuit, target=device, initial_layout=layout, optimization_level=0)
    except QiskitError as error:
        raise InputError(
            f"The measurement cannot be compiled for this Sampler: {first_line(error)}."
        ) from error
    done._layout = None  # No qubit has moved.
    return done


def _read_once(circuit: QuantumCircuit) -> QuantumCircuit:
    registers = [register for register in circuit.cregs if register.name != REREAD_REGISTER]
    if len(registers) == len(circuit.cregs):
        return circuit
    once = QuantumCircuit(*circuit.qregs, *registers, name=circuit.name)
    for item in circuit.data:
        if set(item.clbits) <= set(once.clbits):
            once.append(item)
    while once.data[-1].name == "barrier":
        once.data.pop()
    return once


def _with_turned_pulses(circuit: QuantumCircuit) -> QuantumCircuit:
    """Each rz of the layer turns the axis of the pulses after it, and is not run itself.

    Only a guard's gate could tell, if it is faulty. So before one, the turn is made up for.
    """
    turned, phases = circuit.copy_empty_like(), dict[Any, Any]()
    for item in circuit.data:
        if item.name == "rz" and item.is_parameterized():
            phases[item.qubits[0]] = phases.get(item.qubits[0], 0) - item.params[0]
        elif item.name == "sx" and item.qubits[0] in phases:
            turned.r(math.pi / 2, phases[item.qubits[0]], item.qubits[0])
        else:
            if item.name not in ("barrier", "measure"):
                for qubit in filter(phases.__contains__, item.qubits):
                    turned.rz(-phases.pop(qubit), qubit)
            turned.append(item)
    return turned
