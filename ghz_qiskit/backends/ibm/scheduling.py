"""A preparation's timing, pinned with delays and protected by dynamical decoupling.

The client's own decoupling is not used. It is applied anew at each submission, from that day's
calibration, and it takes any barrier for the start of a qubit's life, even an unused one's.
"""

from dataclasses import replace

from qiskit import QuantumCircuit
from qiskit.transpiler import PassManager, Target as Device, TranspilerError
from qiskit.transpiler.passes import (
    ALAPScheduleAnalysis,
    ConstrainedReschedule,
    PadDelay,
    TimeUnitConversion,
)

from ghz_qiskit.circuits.preparation import Preparation, active_qubits
from ghz_qiskit.support.errors import first_line

# In a wait of fewer pulse lengths, two pulses would do more harm than the dephasing they undo.
_SHORTEST_WAIT = 4


def timed(preparation: Preparation, device: Device, *, decouple: bool) -> tuple[Preparation, bool]:
    """The preparation with every gate as late as possible, and whether its waits are decoupled."""
    source = preparation.circuit
    if source.has_control_flow_op() or source.num_stretches or source.num_vars:
        cause = "Dynamical decoupling is off, since the circuit is dynamic."
        return _warned(preparation, cause) if decouple else preparation, False
    closed = source.copy()
    closed.barrier(*preparation.data_qubits, *preparation.check_qubits)
    passes = [TimeUnitConversion, ALAPScheduleAnalysis, ConstrainedReschedule, PadDelay]
    try:
        padded = PassManager([step(target=device) for step in passes]).run(closed)
    except TranspilerError as error:
        cause = f"The circuit is sent untimed, without dynamical decoupling: {first_line(error)}."
        return _warned(preparation, cause), False

    # The registers of the user's final measurements go, since nothing writes to them any more.
    keeps_bits = any(item.clbits for item in source.data)
    circuit = source.copy_empty_like() if keeps_bits else QuantumCircuit(source.num_qubits)
    used = {*active_qubits(source), *preparation.data_qubits, *preparation.check_qubits}
    index = {qubit: position for position, qubit in enumerate(padded.qubits)}
    started: set[int] = set()
    for item in padded.data:
        qubits = [index[qubit] for qubit in item.qubits if index[qubit] in used]
        if not qubits:
            continue
        if item.name == "barrier":
            circuit.barrier(qubits)
        elif (
            item.name == "delay"
            and decouple
            and qubits[0] in started
            and item.operation.unit == "dt"
        ):
            _echo(circuit, qubits[0], int(item.operation.duration), device)
        else:
            circuit.append(item.operation, qubits, item.clbits)
        # A qubit in |0> has nothing to protect, and a pulse would expose it to decay.
        if item.name == "reset":
            started.difference_update(qubits)
        elif item.name not in ("barrier", "delay", "rz", "id"):
            started.update(qubits)
    return replace(preparation, circuit=circuit), decouple


def _echo(circuit: QuantumCircuit, qubit: int, wait: int, device: Device) -> None:
    """Fill a wait with two X pulses, at a quarter and at three quarters of it."""
    known = device["x"].get((qubit,)) if "x" in device else None
    pulse = device.seconds_to_dt(known.duration) if known and known.duration else 0
    if not pulse or wait < _SHORTEST_WAIT * pulse:
        circuit.delay(wait, qubit)
        return
    grid, slack = device.pulse_alignment, wait - 2 * pulse
    first, middle = slack // 4 // grid * grid, slack // 2 // grid * grid
    for gap in (first, middle):
        circuit.delay(gap, qubit)
        circuit.x(qubit)
    circuit.delay(slack - first - middle, qubit)


def _warned(preparation: Preparation, warning: str) -> Preparation:
    return replace(preparation, warnings=(*preparation.warnings, warning))
