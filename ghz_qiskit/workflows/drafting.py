"""Making a run ready to send, and sending it once its cost is accepted."""

import contextlib
import secrets
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ghz_qiskit.backends.config import Profile, find_profile
from ghz_qiskit.backends.fakes import load_fake
from ghz_qiskit.backends.ibm import opening, tracking
from ghz_qiskit.backends.ibm.account import Link, connect, device_of, reconnect
from ghz_qiskit.backends.ibm.cost import Cost
from ghz_qiskit.backends.ibm.ledger import UNSENT, Ledger, Setup, locked
from ghz_qiskit.backends.ibm.report import RunStatus
from ghz_qiskit.backends.ibm.resuming import circuit_digest, find_run
from ghz_qiskit.backends.ibm.sending import send_missing
from ghz_qiskit.backends.simulators.model import (
    Model,
    backend_name,
    device_model,
    is_hardware,
    simulated_model,
)
from ghz_qiskit.files.runs import save_run
from ghz_qiskit.protocol.protocols import Kind
from ghz_qiskit.protocol.record import Record
from ghz_qiskit.protocol.target import Target
from ghz_qiskit.support.display import command
from ghz_qiskit.support.errors import InputError
from ghz_qiskit.support.paths import PathLike, as_path
from ghz_qiskit.workflows.experiment import design, run_simulated, simulate_experiment
from ghz_qiskit.workflows.options import Options


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Draft:
    """A run that is ready to send. Making one spends nothing and writes nothing."""

    target: Target
    options: Options
    path: Path
    request: dict[str, Any]
    """What another call must ask for to resume this run."""
    force: bool
    record: Record | None = None
    """The run as it stands; None for a simulation that has yet to run."""
    executions: int = 0
    """The length of its plan."""
    link: Link | None = None
    cost: Cost | None = None
    """Of what is still to be submitted; None for a simulation of no device."""


def calibrated_backend(target: Target, options: Options) -> Model:
    """An IBM device as its calibration now describes it. No job is sent."""
    options = _without_local_session(options)
    if not is_hardware(options.backend, options.config):
        return simulated_model(options.backend, options.config)
    link = connect(options.backend, _profile(options)[1], target.num_qubits)
    return device_model(link.name, link.backend.target)


def draft_run(
    target: Target,
    options: Options,
    *,
    out: PathLike | None,
    force: bool = False,
    dry_run: bool = False,
    like: Draft | None = None,
) -> Draft:
    """Connect, compile and draw the plan, or pick up the same run from `out`.

    A new run shares the connection of the draft `like`, and so its least busy device. With no
    `out` it gets a fresh name.
    """
    path = _fresh_path(target) if out is None else as_path(out, "out")
    options = _without_local_session(options)
    hardware = is_hardware(options.backend, options.config)
    if hardware and options.engine is not None:
        raise InputError("engine chooses a simulator, and this backend is hardware. Leave it out.")
    request = _request(target, options, hardware)
    record = None
    if out is not None or not dry_run:
        record = find_run(path, request, options.seed, force=force)
    force = force and record is None
    draft = Draft(target=target, options=options, path=path, request=request, force=force)
    if not hardware:
        return _simulated(replace(draft, record=record), dry_run)
    link: Link | None = None
    if record is None:
        profile = _profile(options)[1]
        link = (like and like.link) or connect(options.backend, profile, target.num_qubits)
        opening.check_device(link, profile, target.num_qubits, options.shots_per_setting)
        made = design(target, options, device_model(link.name, link.backend.target))
        info = {**made.info, "request": request}
        ledger = opening.open_ledger(path, made.preparation, made.plan, info, link, profile)
    elif not (ledger := Ledger.load(path)).closed:
        tracking.look(ledger, link := link_for(draft, ledger.setup))
    due = [] if ledger.setup.cancelled else ledger.having(*UNSENT)
    notes = link.notes(sum(job.estimated_seconds for job in due)) if link and due else []
    cost = Cost.of(
        due,
        ledger.record.info["layout"],
        device=ledger.setup.device,
        instance=ledger.setup.instance_label,
        notes=(*ledger.setup.warnings, *notes),
    )
    return replace(
        draft, record=ledger.current(), link=link, cost=cost, executions=len(ledger.record.plan)
    )


def send(draft: Draft) -> RunStatus:
    """Write a draft's run file, and submit what it lacks. The cost must have been confirmed."""
    path = draft.path
    with interruptible(path) if draft.link else contextlib.nullcontext(), locked(path):
        # Another process may have begun the same run since the draft was made.
        record = find_run(path, draft.request, draft.options.seed, force=draft.force)
        if record is None:
            if (record := draft.record) is None:
                record = run_simulated(draft.target, draft.options)
                record = replace(record, info={**record.info, "request": draft.request})
            save_run(record, path, force=draft.force)
        if (ledger := Ledger.of(record, path)) and not ledger.closed:
            link = link_for(draft, ledger.setup)
            tracking.settle(ledger, link)
            send_missing(ledger, link)
            record = ledger.current()
    return RunStatus.of(record, path, draft.cost)


def _fresh_path(target: Target) -> Path:
    when = time.strftime("%Y%m%d-%H%M%S")
    return Path(f"ghz{target.num_qubits}-{when}-{secrets.token_hex(2)}.npz")


def _is_named(options: Options) -> bool:
    return options.backend is None or isinstance(options.backend, str)


def _profile(options: Options) -> tuple[str, Profile]:
    if _is_named(options):
        return find_profile(options.backend, options.config)
    return backend_name(options.backend), Profile()


def _without_local_session(options: Options) -> Options:
    """A Batch or Session around a fake backend stands for that backend."""
    device = device_of(options.backend)
    if device is options.backend or is_hardware(device, options.config):
        return options
    return replace(options, backend=device)


def link_for(draft: Draft, setup: Setup) -> Link:
    """The draft's own connection, if it leads to these jobs, or else a new one."""
    if draft.link and (draft.link.name, draft.link.instance) == (setup.device, setup.instance):
        return draft.link
    return reconnect(setup, backend=None if _is_named(draft.options) else draft.options.backend)


def _request(target: Target, options: Options, hardware: bool) -> dict[str, Any]:
    name, profile = _profile(options)
    request = options.to_dict() | {
        "target": [target.bits, target.sign, target.phase],
        "backend": profile.device or name,
        "profile": profile.model_dump(exclude={"description", "device"}, exclude_defaults=True),
    }
    if options.circuit is not None:
        own = options.own_preparation(target.num_qubits)
        request["circuit"] = circuit_digest(own.circuit, own.data_qubits, own.check_qubits)
    if not (hardware or _is_named(options) or name.startswith("fake_")):
        request["profile"] = secrets.token_hex(8)  # No name tells two noise models apart.
    return request


def _simulated(draft: Draft, dry_run: bool) -> Draft:
    """The draft with its size and, on a fake device, what the real one would cost."""
    options = draft.options
    backend = simulated_model(options.backend, options.config)
    made = design(draft.target, options, backend)
    # One setting shows what the simulator would refuse. It always finds a way for a built-in state.
    if dry_run and (options.engine is not None or options.circuit is not None):
        rows = np.flatnonzero(~made.plan.of_kind(Kind.CALIBRATION))[: options.shots_per_setting]
        simulate_experiment(replace(made, plan=made.plan[rows]), backend, options)
    cost = None
    if backend.device is not None:
        source = load_fake(fake) if (fake := _profile(options)[1].device) else options.backend
        cost = opening.imagined_cost(made.preparation, made.plan, made.info, backend.device, source)
    return replace(draft, executions=len(made.plan), cost=cost)


@contextlib.contextmanager
def interruptible(path: Path) -> Iterator[None]:
    """On Ctrl-C, say how to go on with the run."""
    try:
        yield
    except KeyboardInterrupt:
        if not path.exists():
            raise
        raise KeyboardInterrupt(
            f"Interrupted. Submitted jobs keep running: collect them with "
            f"{command('collect', path)}, or stop them with {command('cancel', path)}."
        ) from None
