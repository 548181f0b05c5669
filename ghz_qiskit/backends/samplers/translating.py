"""A measured circuit as a Sampler takes it: its device may have no rz and sx."""

import math
from collections.abc import Collection
from typing import Any

from qiskit import ClassicalRegister, QuantumCircuit, transpile
from qiskit.exceptions import QiskitError
from qiskit.transpiler import Target as Device

from ghz_qiskit.backends.samplers.inspecting import comes_from
from ghz_qiskit.backends.simulators.aer import beyond_aer
from ghz_qiskit.backends.simulators.schedule import without_stretches
from ghz_qiskit.circuits.compiling import AER_NOISE, blank, misfit
from ghz_qiskit.circuits.layer import REREAD_REGISTER
from ghz_qiskit.circuits.rewriting import plainly_measured
from ghz_qiskit.circuits.wires import classical_wires, walk
from ghz_qiskit.support.errors import InputError, first_line


def for_device(circuit: QuantumCircuit, device: Device | None) -> QuantumCircuit:
    """Gate by gate and on the same qubits, so that every setting runs the same pulses."""
    # Braket fails on a register that nothing is measured into, as the user's is by now.
    used = {bit for item in circuit.data for bit in classical_wires(item)}
    unwanted = [register for register in circuit.cregs if used.isdisjoint(register)]
    # Only a device that can reset a qubit is sure to go on after reading one.
    if device is None or "reset" not in device:
        unwanted += [register for register in circuit.cregs if register.name == REREAD_REGISTER]
    circuit = _without(circuit, unwanted)
    # Aer's width is only that of a dense state. Nothing else comes here too wide.
    if device is None or circuit.num_qubits > (device.num_qubits or math.inf):
        return circuit
    if not misfit(circuit, device):
        return circuit
    if "r" in device and "rz" not in device:
        circuit = _with_turned_pulses(circuit)
    layout = list(range(circuit.num_qubits)) if circuit.num_qubits == device.num_qubits else None
    try:
        done = transpile(circuit, target=device, initial_layout=layout, optimization_level=0)
    except QiskitError as error:
        raise InputError(
            f"The circuit cannot be compiled for this Sampler: {first_line(error)}."
        ) from error
    done._layout = None  # No qubit has moved.
    return done


def for_simulator(circuit: QuantumCircuit, sampler: Any) -> QuantumCircuit:
    """Without what only hardware knows. What a simulator would fail on or get wrong is refused."""
    cause = beyond_aer(circuit)
    if comes_from(sampler, "qiskit.primitives.statevector_sampler."):
        if circuit.has_control_flow_op() or _goes_on_after_measuring(circuit):
            cause = "feed-forward or a measurement in mid-circuit"
        elif circuit.count_ops().keys() & {*AER_NOISE}:
            cause = "a noise instruction"
    if cause:
        raise InputError(
            f"{type(sampler).__name__} cannot run {cause}. Change the circuit, or choose another "
            "backend, such as ideal."
        )
    return plainly_measured(without_stretches(circuit))


def _goes_on_after_measuring(circuit: QuantumCircuit) -> bool:
    measured: set[int] = set()
    for item, qubits in walk(circuit):
        if item.name != "barrier" and measured & {*qubits}:
            return True
        measured.update(qubits if item.clbits else ())
    return False


def _without(circuit: QuantumCircuit, unwanted: Collection[ClassicalRegister]) -> QuantumCircuit:
    """Without these registers, and what is measured into them."""
    if not unwanted:
        return circuit
    gone = {bit for register in unwanted for bit in register}
    kept = blank(circuit, circuit.qregs[0], [bit for bit in circuit.clbits if bit not in gone])
    kept.name = circuit.name
    for item in circuit.data:
        if gone.isdisjoint(item.clbits):
            kept.append(item, copy=False)
    while kept.data[-1].name == "barrier":
        kept.data.pop()
    return kept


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
