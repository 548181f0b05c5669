"""A new hardware run: the checks that come before compiling, and the ledger that comes after."""

import secrets
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from qiskit import QuantumCircuit
from qiskit.transpiler import Target as Device

from ghz_qiskit.backends import pubs
from ghz_qiskit.backends.config import Profile
from ghz_qiskit.backends.cost import Cost
from ghz_qiskit.backends.ibm import calibration, splitting
from ghz_qiskit.backends.ibm.account import Link
from ghz_qiskit.backends.ibm.ledger import Job, Ledger, Setup
from ghz_qiskit.backends.ibm.scheduling import timed
from ghz_qiskit.backends.interface import Experiment
from ghz_qiskit.circuits.compiling import misfit
from ghz_qiskit.circuits.layer import measured_circuit
from ghz_qiskit.protocol.plan import Plan
from ghz_qiskit.support.errors import InputError


def check_device(link: Link, profile: Profile, num_qubits: int) -> None:
    """Refuse what the device cannot do, before the search for a layout takes its time."""
    limits = link.backend.configuration()
    if num_qubits > limits.n_qubits:
        raise InputError(
            f"{link.name} has {limits.n_qubits:,} qubits, too few for {num_qubits:,}. "
            "Ask for fewer, or choose a larger device."
        )
    if profile.rep_delay_us is not None:
        if not getattr(limits, "dynamic_reprate_enabled", False):
            raise InputError(f"{link.name} has a fixed repetition rate. Leave out rep_delay_us.")
        low, high = (round(1e6 * end, 6) for end in limits.rep_delay_range)
        if not low <= profile.rep_delay_us <= high:
            raise InputError(f"rep_delay_us must be from {low:g} to {high:g} on {link.name}.")
    link.mode()


def first_misfit(circuits: Sequence[QuantumCircuit], device: Device) -> str | None:
    """The first instruction that the device cannot run. The client would send it all the same."""
    return next(filter(None, (misfit(circuit, device) for circuit in circuits)), None)


def open_ledger(path: Path, experiment: Experiment, link: Link, profile: Profile) -> Ledger:
    """The run with all its jobs unsent. Nothing is written yet."""
    preparation, plan, info = experiment.preparation, experiment.plan, experiment.info
    backend = link.backend
    ready, decoupled = timed(preparation, backend.target, decouple=profile.dynamical_decoupling)
    circuits = pubs.build_circuits(ready, plan)
    if found := first_misfit(circuits, backend.target):
        raise InputError(f"{link.name} cannot run {found}. Change the circuit or the device.")
    rep_delay = None if profile.rep_delay_us is None else profile.rep_delay_us / 1e6
    pause = splitting.default_rep_delay(backend) if rep_delay is None else rep_delay
    jobs = splitting.split(plan, circuits[0], backend.target, pause, profile.max_execution_time_s)
    used = calibration.snapshot(backend, circuits[0])
    warnings = [*info["warnings"], *ready.warnings, *calibration.dead_gates(used)]
    setup = Setup(
        tag=f"ghz-{secrets.token_hex(8)}",
        device=link.name,
        account=profile.account,
        instance=link.instance,
        instance_label=link.label(),
        session=None if (mode := link.mode()) is backend else mode.session_id,
        rep_delay=rep_delay,
        dynamical_decoupling=decoupled,
        warnings=list(dict.fromkeys(warnings)),
    )
    record = pubs.blank_record(plan, {**info, "engine": "ibm", "calibration": used}, circuits)
    return Ledger(path, record, setup, jobs)


def cost_of(jobs: Sequence[Job], plan: Plan, layout: Mapping[str, Any], **fields: Any) -> Cost:
    """The cost of these jobs of a plan."""
    shots = sum(job.shots for job in jobs)
    return Cost.on(
        layout,
        jobs=len(jobs),
        circuits=shots // plan.shots_per_setting,
        executions=shots,
        estimated_seconds=sum(job.estimated_seconds for job in jobs),
        max_seconds=sum(job.max_execution_time for job in jobs),
        **fields,
    )


def imagined_cost(experiment: Experiment, device: Device, source: Any) -> Cost | None:
    """What a simulated device would charge if it were real, unless the service would refuse."""
    plan, info = experiment.plan, experiment.info
    circuit = measured_circuit(timed(experiment.preparation, device, decouple=True)[0])
    try:
        jobs = splitting.split(plan, circuit, device, splitting.default_rep_delay(source), None)
    except InputError:
        return None
    return cost_of(jobs, plan, info["layout"], device=info["backend"], instance=None)
