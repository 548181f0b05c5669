"""The measurement layer: rz(a), sx, rz(b), sx and a measurement on each data qubit.

It measures -cos(b) Z + sin(b) (cos(a) X - sin(a) Y). The twirl, the setting and the readout flip
all fold into a and b, so every shot runs the same gates and suffers the same noise. Any guards'
gates come between the last sx and the measurements.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import ParameterVector

from ghz_qiskit.circuits.builders import phase_turn
from ghz_qiskit.circuits.preparation import Preparation
from ghz_qiskit.protocol import words
from ghz_qiskit.protocol.plan import Plan
from ghz_qiskit.protocol.protocols import Kind
from ghz_qiskit.protocol.record import Record
from ghz_qiskit.protocol.words import Flags, Floats, Integers, Words

DATA_REGISTER, CHECK_REGISTER, REREAD_REGISTER = "ghz_data", "ghz_checks", "ghz_rereads"


def measured_circuit(preparation: Preparation, *, calibration: bool = False) -> QuantumCircuit:
    """The one circuit of a run, or its twin without a preparation for calibration shots.

    Bit i of each register is data qubit or check qubit i. The layer is added after compiling,
    so that nothing can cancel across the barrier. The twin reads its data qubits twice: a start
    error shows in both readings, and a misread in one.
    """
    source, data, checks = preparation.circuit, preparation.data_qubits, preparation.check_qubits
    circuit = QuantumCircuit(source.num_qubits) if calibration else source.copy()
    circuit.name, circuit.metadata = "ghz_calibration" if calibration else "ghz", {}
    circuit.barrier(*data, *checks)
    angles = ParameterVector("angle", 2 * len(data))
    for index, angle in enumerate(angles):
        circuit.rz(angle, data[index // 2])
        circuit.sx(data[index // 2])
    if preparation._guard_gates is not None:
        # Once rotated, a qubit that waits can no longer lose its phase, only decay.
        circuit.barrier(*data)
        circuit.compose(preparation._guard_gates, inplace=True)
    readings = [{DATA_REGISTER: data, CHECK_REGISTER: checks}, {REREAD_REGISTER: data}]
    for reading in readings[: 1 + calibration]:
        circuit.barrier(*data, *checks)
        for name, qubits in reading.items():
            if qubits:
                circuit.add_register(register := ClassicalRegister(len(qubits), name))
                circuit.measure(qubits, register)
    return circuit


def layer_angles(plan: Plan) -> Floats:
    """A row of values for the circuit's parameters, in their order, for each shot of a plan."""
    target, width = plan.target, plan.target.num_qubits
    on_equator = plan.of_kind(Kind.XY, Kind.ANGLE, Kind.PHASE)[:, None]
    twirl_x = plan.twirl_x[:, None]
    # All in half turns.
    azimuth = 0.5 * (words.unpack(plan.masks, width) & on_equator)
    if plan.angle_steps is not None:
        signs = 1.0 - 2 * words.unpack(words.from_string(target.bits), width)
        azimuth = azimuth + plan.angle_steps[:, None] / width * signs
    angles = np.empty((len(plan), width, 2))
    angles[..., 0] = np.where(twirl_x, azimuth, -azimuth) + words.unpack(plan.twirl_z, width)
    angles[..., 1] = np.where(on_equator, 0.5, 1.0 + twirl_x)
    if plan.flips is not None:
        angles[..., 1] += words.unpack(plan.flips, width)
    angles[:, 0, 0] -= phase_turn(target, target.phase) / np.pi
    if plan.flips_z is not None:  # A Z after the last sx turns (a, b) into (a + pi, -b).
        turned = words.unpack(plan.flips_z, width)
        angles[..., 0] += turned
        angles[..., 1] *= 1.0 - 2 * turned
    return (np.pi * (angles % 2)).reshape(len(plan), 2 * width)


def read_qubits(preparation: Preparation) -> dict[str, Any]:
    """The qubits that a run reads, as JSON values."""
    return {
        "data_qubits": list(preparation.data_qubits),
        "check_qubits": list(preparation.check_qubits),
        "guards": [{"qubit": qubit, "reads": list(reads)} for qubit, reads in preparation.guards],
    }


def read_registers(plan: Plan, layout: Mapping[str, Any], registers: Mapping[str, Flags]) -> Record:
    """The record of one circuit's shots, from each register's bits in the shape (shots, bits).

    `layout` has data_qubits, check_qubits and maybe guards, as `read_qubits` gives them.
    Raises `ValueError` if a register is missing or has another shape.
    """
    data, checks = list(layout["data_qubits"]), list(layout["check_qubits"])

    def read(name: str, width: int) -> Words:
        if name not in registers:
            raise ValueError(f"the result has no register {name}")
        found, shape = np.asarray(registers[name]), (len(plan), width)
        if found.shape != shape or found.dtype.kind != "b":
            raise ValueError(f"the result's {name} is not bits of the shape {shape}")
        return words.pack(found)

    def unflipped(name: str) -> Words:
        bits = read(name, len(data))
        return bits if plan.flips is None else bits ^ plan.flips

    bits, syndromes = unflipped(DATA_REGISTER), None
    if checks:
        expected = guarded_parities(layout, read(DATA_REGISTER, len(data)))
        syndromes = read(CHECK_REGISTER, len(checks)) ^ expected
    rereads = unflipped(REREAD_REGISTER) if REREAD_REGISTER in registers else None
    return Record(plan=plan, bits=bits, checks=syndromes, rereads=rereads)


def guarded_parities(layout: Mapping[str, Any], physical: Words) -> Words:
    """What each check qubit should read beside these data bits, whose flips are not undone."""
    data, checks = list(layout["data_qubits"]), list(layout["check_qubits"])
    parities = words.zeros(len(physical), len(checks))
    for guard in layout.get("guards") or ():
        word, bit = divmod(checks.index(guard["qubit"]), 64)
        odd = words.parity(physical & words.pack(np.isin([data], guard["reads"])))
        parities[:, word] |= odd.astype(np.uint64) << bit
    return parities


def join_records(plan: Plan, parts: Iterable[tuple[Integers | slice, Record]]) -> Record:
    """One record from the records of some of a plan's rows. What a part lacks is 0."""
    joined: dict[str, Any] = {"bits": words.zeros(len(plan), plan.target.num_qubits)}
    for rows, part in parts:
        for name in ("bits", "checks", "rereads"):
            if (values := getattr(part, name)) is not None:
                if name not in joined:
                    joined[name] = words.zeros(len(plan), 64 * values.shape[1])
                for column, source in zip(joined[name].T, values.T, strict=True):
                    column[rows] = source
    return Record(plan=plan, **joined)
