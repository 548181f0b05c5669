"""A new hardware run: the checks that come before compiling, and the ledger that comes after."""

import secrets
from pathlib import Path
from typing import Any

from ghz_qiskit.backends.config import Profile
from ghz_qiskit.backends.ibm import calibration, program, splitting
from ghz_qiskit.backends.ibm.account import Link
from ghz_qiskit.backends.ibm.cost import Cost
from ghz_qiskit.backends.ibm.ledger import Ledger, Setup
from ghz_qiskit.backends.ibm.scheduling import timed
from ghz_qiskit.circuits.layer import measured_circuit
from ghz_qiskit.circuits.preparation import Preparation
from ghz_qiskit.protocol import words
from ghz_qiskit.protocol.plan import Plan
from ghz_qiskit.protocol.record import Record
from ghz_qiskit.support.errors import InputError


def check_device(link: Link, profile: Profile, num_qubits: int, shots_per_setting: int) -> None:
    """Refuse what the device cannot do, before the search for a layout takes its time."""
    limits = link.backend.configuration()
    if num_qubits > limits.n_qubits:
        raise InputError(
            f"{link.name} has {limits.n_qubits:,} qubits, too few for {num_qubits:,}. "
            "Ask for fewer, or choose a larger device."
        )
    if shots_per_setting > (most := getattr(limits, "max_shots", None) or shots_per_setting):
        raise InputError(f"{link.name} repeats a setting {most:,} times. Lower shots_per_setting.")
    if profile.rep_delay_us is not None:
        if not getattr(limits, "dynamic_reprate_enabled", False):
            raise InputError(f"{link.name} has a fixed repetition rate. Leave out rep_delay_us.")
        low, high = (round(1e6 * end, 6) for end in limits.rep_delay_range)
        if not low <= profile.rep_delay_us <= high:
            raise InputError(f"rep_delay_us must be from {low:g} to {high:g} on {link.name}.")
    link.mode()


def open_ledger(
    path: Path,
    preparation: Preparation,
    plan: Plan,
    info: dict[str, Any],
    link: Link,
    profile: Profile,
) -> Ledger:
    """The run with all its jobs unsent. Nothing is written yet."""
    backend = link.backend
    ready, decoupled = timed(preparation, backend.target, decouple=profile.dynamical_decoupling)
    circuits = program.build_circuits(ready, plan)
    if found := program.first_misfit(circuits, backend.target):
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
    checks = len(preparation.check_qubits)
    record = Record(
        plan=plan,
        bits=words.zeros(len(plan), plan.target.num_qubits),
        checks=words.zeros(len(plan), checks) if checks else None,
        info={**info, "engine": "ibm", "calibration": used},
        attachments={program.ATTACHMENT: program.dump_circuits(circuits)},
    )
    return Ledger(path, record, setup, jobs)


def imagined_cost(
    preparation: Preparation, plan: Plan, info: dict[str, Any], device: Any, source: Any
) -> Cost | None:
    """What a simulated device would charge if it were real, unless the service would refuse."""
    circuit = measured_circuit(timed(preparation, device, decouple=True)[0])
    try:
        jobs = splitting.split(plan, circuit, device, splitting.default_rep_delay(source), None)
    except InputError:
        return None
    return Cost.of(jobs, info["layout"], device=info["backend"], instance=None)
