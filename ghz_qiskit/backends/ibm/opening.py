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
from ghz_qiskit.backends.ibm import calibration, dynamic, piloting, pricing, splitting
from ghz_qiskit.backends.ibm.account import Link
from ghz_qiskit.backends.ibm.job import Job
from ghz_qiskit.backends.ibm.ledger import Ledger, Setup
from ghz_qiskit.backends.ibm.scheduling import timed
from ghz_qiskit.backends.interface import Experiment
from ghz_qiskit.circuits.compiling import misfit
from ghz_qiskit.protocol.plan import Plan
from ghz_qiskit.support.errors import InputError

# A device reports a range from 0, but fails in execution outside this one.
_REP_DELAYS_US = (20, 2000)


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
        low, high = max(low, _REP_DELAYS_US[0]), min(high, _REP_DELAYS_US[1])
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
    if found := dynamic.forbidden(circuits[0]):
        raise InputError(f"IBM does not run {found}.")
    if experiment.budget is not None and link.in_session():
        raise InputError("A Session is charged while it is open, beyond any budget. Use a Batch.")
    rep_delay = None if profile.rep_delay_us is None else profile.rep_delay_us / 1e6
    pause = splitting.default_rep_delay(backend) if rep_delay is None else rep_delay
    cap = profile.max_execution_time_s
    jobs, notes = _plan_jobs(experiment, circuits, backend.target, pause, cap)
    if experiment.budget is not None:
        pricing.fit_budget(jobs, experiment.budget)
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
        cap=cap,
        budget=experiment.budget,
        pilot=experiment.waits and _is_large(plan),
        notes=notes,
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
        most_seconds=sum(job.most_seconds for job in jobs),
        max_seconds=sum(job.max_execution_time for job in jobs),
        **fields,
    )


def imagined_cost(experiment: Experiment, device: Device, source: Any) -> Cost | None:
    """What a simulated device would charge if it were real, unless the service would refuse."""
    plan, info = experiment.plan, experiment.info
    circuits = pubs.build_circuits(timed(experiment.preparation, device, decouple=True)[0], plan)
    pause = splitting.default_rep_delay(source)
    try:
        jobs, notes = _plan_jobs(experiment, circuits, device, pause, None)
    except InputError:
        return None
    if found := dynamic.forbidden(circuits[0]):
        notes.append(f"The real device would not run {found}.")
    return cost_of(
        jobs, plan, info["layout"], device=info["backend"], instance=None, notes=tuple(notes)
    )


def _is_large(plan: Plan) -> bool:
    return len(plan) // plan.shots_per_setting > piloting.MOST_UNTRIED_SETS


def _plan_jobs(
    experiment: Experiment,
    circuits: Sequence[QuantumCircuit],
    device: Device,
    rep_delay: float,
    cap: int | None,
) -> tuple[list[Job], list[str]]:
    """The jobs, and what to know before paying for them."""
    plan = experiment.plan
    price, most_sets = splitting.weigh(plan, circuits, device, rep_delay, cap)
    first_sets = piloting.PILOT_SETS * (experiment.waits and _is_large(plan))
    jobs = splitting.split(plan, price, most_sets, first_sets)
    notes = pricing.advise_blocks(plan, price)
    if first_sets:
        notes.append(
            f"A job of {jobs[0].sets:,} parameter sets goes first. If its usage shows that the "
            "rest would pass this range or a cap, nothing more is sent until you agree."
        )
    elif _is_large(plan):
        notes.append(piloting.UNTRIED)
    each, sets = dynamic.broadcasts(circuits[0]), max(job.sets for job in jobs)
    if each * sets > dynamic.MAX_BROADCASTS:
        notes.append(
            f"IBM allows a job about {dynamic.MAX_BROADCASTS:,} broadcasts of bits to conditions, "
            f"and the circuit makes {each:,.0f}. If each of a job's {sets:,} parameter sets "
            "counts, which IBM does not say, the job fails. Try a small run, or use blocks."
        )
    return jobs, notes
