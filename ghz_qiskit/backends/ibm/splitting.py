"""The service's limits, and the jobs into which they cut a plan."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from qiskit import QuantumCircuit
from qiskit.transpiler import Target as Device
from qiskit.utils import apply_prefix

from ghz_qiskit.backends.ibm.ledger import Job
from ghz_qiskit.backends.simulators.noise import DeviceNoise
from ghz_qiskit.protocol.plan import Plan
from ghz_qiskit.support.errors import InputError

MAX_EXECUTIONS = 10_000_000
MAX_INSTRUCTIONS = 26_800_000
"""For the control system of any one qubit. We count them once for each row of angles."""
MAX_BYTES = 50_000_000
MAX_SECONDS = 3 * 3600
_USUAL_REP_DELAY = 250e-6
_BYTES_PER_ANGLE = 4  # The client compresses them to about 0.6; the rest is a margin.
_INSTRUCTIONS = {"rz": 1, "delay": 1, "sx": 2, "x": 2, "measure": 10, "reset": 17, "barrier": 0}
_OTHER_INSTRUCTIONS, _INIT_INSTRUCTIONS = 5, 50
_OVERHEAD_S = 2
# A job that meets its cap is paid for and gives nothing, so the default leaves much room.
_CAP_FACTOR, _CAP_SLACK_S = 5, 60


def split(
    plan: Plan, circuit: QuantumCircuit, device: Device, rep_delay: float, cap: int | None
) -> list[Job]:
    """As few jobs as the limits allow, of even size, and cut only between blocks."""
    length, load = _weigh(circuit, range(circuit.num_qubits), DeviceNoise(device))
    size, each = plan.shots_per_setting, rep_delay + length
    longest = (MAX_SECONDS - _CAP_SLACK_S) / _CAP_FACTOR - _OVERHEAD_S
    most = min(
        MAX_EXECUTIONS // size,
        MAX_INSTRUCTIONS // (max(load.values()) + _INIT_INSTRUCTIONS),
        MAX_BYTES // (_BYTES_PER_ANGLE * circuit.num_parameters),
        int(longest / max(each * size, 1e-9)),
    )
    if most < 1:
        raise InputError(
            "One setting is beyond the limits of a job. Lower shots_per_setting, "
            "or shorten the circuit."
        )
    settings = len(plan) // size
    count = -(-settings // most)
    jobs = []
    for start, stop in pairwise(settings * part // count * size for part in range(count + 1)):
        seconds = _OVERHEAD_S + (stop - start) * each
        if cap is not None and seconds > cap:
            raise InputError(
                f"A job needs about {math.ceil(seconds):,} s, and max_execution_time_s would end "
                f"it at {cap:,} s with no result. Raise that, or ask for fewer shots."
            )
        limit = cap or min(math.ceil(_CAP_SLACK_S + _CAP_FACTOR * seconds), MAX_SECONDS)
        jobs.append(Job(rows=(start, stop), estimated_seconds=seconds, max_execution_time=limit))
    return jobs


def default_rep_delay(backend: Any) -> float:
    """The seconds that a real or fake device rests between executions."""
    limits = backend.configuration() if hasattr(backend, "configuration") else None
    return getattr(limits, "default_rep_delay", None) or _USUAL_REP_DELAY


def _weigh(
    circuit: QuantumCircuit, places: Sequence[int], noise: DeviceNoise
) -> tuple[float, Counter[int]]:
    """A circuit's seconds, and its control instructions on each qubit."""
    index = dict(zip(circuit.qubits, places, strict=True))
    clock: dict[object, float] = {}
    load: Counter[int] = Counter()
    for item in circuit.data:
        qubits, operation = tuple(index[qubit] for qubit in item.qubits), item.operation
        load.update(dict.fromkeys(qubits, _INSTRUCTIONS.get(item.name, _OTHER_INSTRUCTIONS)))
        length = 0.0
        if item.is_control_flow():
            turns = len(operation.params[0]) if item.name == "for_loop" else 1
            for block in operation.blocks:
                time, inner = _weigh(block, qubits, noise)
                length = max(length, turns * time)
                load.update({qubit: turns * count for qubit, count in inner.items()})
        elif item.name == "delay":
            if operation.unit == "dt":
                length = operation.duration * (noise.dt or 0.0)
            elif operation.unit != "expr":  # A stretch only fills a gap.
                length = apply_prefix(operation.duration, operation.unit)
        elif not item.is_directive():
            length = noise.duration(item.name, qubits)
        wires = (*qubits, *item.clbits)
        start = max((clock.get(wire, 0.0) for wire in wires), default=0.0)
        clock.update(dict.fromkeys(wires, start + length))
    return max(clock.values(), default=0.0), load
