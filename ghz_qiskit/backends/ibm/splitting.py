"""The service's limits, and the jobs into which they cut a plan."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

from qiskit import QuantumCircuit
from qiskit.transpiler import Target as Device
from qiskit.utils import apply_prefix

from ghz_qiskit.backends.ibm.job import Job
from ghz_qiskit.backends.ibm.pricing import Price
from ghz_qiskit.backends.simulators.noise import DeviceNoise
from ghz_qiskit.protocol.plan import Plan
from ghz_qiskit.protocol.protocols import Kind
from ghz_qiskit.support.errors import InputError

MAX_EXECUTIONS = 10_000_000
MAX_INSTRUCTIONS = 26_800_000
"""For the control system of any one qubit. We count them once for each row of angles."""
MAX_BYTES = 50_000_000
_USUAL_REP_DELAY = 250e-6
_BYTES_PER_ANGLE = 4  # The client compresses them to about 0.6; the rest is a margin.
_INSTRUCTIONS = {"rz": 1, "delay": 1, "sx": 2, "x": 2, "measure": 10, "reset": 17, "barrier": 0}
_OTHER_INSTRUCTIONS, _INIT_INSTRUCTIONS = 5, 50


def weigh(
    plan: Plan,
    circuits: Sequence[QuantumCircuit],
    device: Device,
    rep_delay: float,
    cap: int | None,
) -> tuple[Price, int]:
    """The price of a plan's shots, and the most parameter sets that one job can take."""
    size, noise = plan.shots_per_setting, DeviceNoise(device)
    lengths, loads = zip(*(_weigh(c, range(c.num_qubits), noise) for c in circuits), strict=True)
    idle = float(plan.of_kind(Kind.CALIBRATION).mean())
    price = Price(size, rep_delay + (1 - idle) * lengths[0] + idle * lengths[-1], cap=cap)
    most = min(
        MAX_EXECUTIONS // size,
        MAX_INSTRUCTIONS // (max(max(load.values()) for load in loads) + _INIT_INSTRUCTIONS),
        MAX_BYTES // (_BYTES_PER_ANGLE * circuits[0].num_parameters),
        price.most_sets(),
    )
    if most < 1:
        raise InputError(
            "One setting is beyond the limits of a job. Lower shots_per_setting, "
            "or shorten the circuit."
        )
    return price, most


def split(plan: Plan, price: Price, most_sets: int, first_sets: int = 0) -> list[Job]:
    """The jobs of a plan, after a small one of `first_sets` if that is given."""
    edge = min(first_sets, most_sets) * price.block
    jobs = price.jobs(0, edge, most_sets) if edge else []
    jobs += price.jobs(edge, len(plan), most_sets)
    seconds = max(job.estimated_seconds for job in jobs)
    if price.cap is not None and seconds > price.cap:
        raise InputError(
            f"A job needs about {math.ceil(seconds):,} s, and max_execution_time_s would end "
            f"it at {price.cap:,} s with no result. Raise that, or ask for fewer shots."
        )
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
            for block in operation.blocks:
                time, inner = _weigh(block, qubits, noise)
                length = max(length, time)
                load.update(inner)
        elif item.name == "delay":
            if operation.unit == "dt":
                length = operation.duration * (noise.dt or 0.0)
            elif operation.unit != "expr":  # A stretch only fills a gap.
                length = apply_prefix(operation.duration, operation.unit)
        elif not item.is_directive():
            length = noise.duration(item.name, qubits)
        wires = (*qubits, *item.clbits)
        start = max((clock.get(wire, 0.0) for wire in wires), default=0.0)
        # Conditionals only read their bits, so they need not take turns.
        clock.update(dict.fromkeys(qubits if item.is_control_flow() else wires, start + length))
    return max(clock.values(), default=0.0), load
