"""Choosing a simulator, and running a plan on it."""

from dataclasses import replace

import numpy as np

from ghz_qiskit.backends.simulators.aer import AerSampler, beyond_aer
from ghz_qiskit.backends.simulators.model import Model
from ghz_qiskit.backends.simulators.schedule import USUAL_DT
from ghz_qiskit.backends.simulators.stim_engine import StimSampler
from ghz_qiskit.backends.simulators.stim_gates import NotCliffordError
from ghz_qiskit.circuits.builders import phase_turn
from ghz_qiskit.circuits.layer import join_records
from ghz_qiskit.circuits.preparation import Preparation, active_qubits
from ghz_qiskit.circuits.wires import walk
from ghz_qiskit.protocol.drawing import draw_plan, seed_streams, with_flips
from ghz_qiskit.protocol.plan import Plan
from ghz_qiskit.protocol.protocols import Kind
from ghz_qiskit.protocol.record import Record
from ghz_qiskit.protocol.target import Target
from ghz_qiskit.support.errors import InputError
from ghz_qiskit.support.progress import progress_bar, say

# Stim takes over beyond these forecasts of Aer's time.
_DEVICE_PATIENCE_S, _PROFILE_PATIENCE_S = 5, 20
_DYNAMIC_SLOWDOWN = 10
_NOTICE_S = 300
_TWIRLED = (
    "Stim simulated the Pauli-twirled form of T1 and T2 decay; engine aer simulates it exactly."
)


def simulate(
    plan: Plan, preparation: Preparation, model: Model, engine: str | None, seed: int
) -> Record:
    """Measure a plan, on the given engine or the best one."""
    if model.added_phase:
        turned = preparation.circuit.copy()
        turned.rz(phase_turn(plan.target, model.added_phase), preparation.data_qubits[0])
        preparation = replace(preparation, circuit=turned)
    samplers = _choose(plan, preparation, model, engine)
    rng = np.random.default_rng(seed_streams(seed)[1])
    with progress_bar("Simulating", len(plan)) as advance:
        if len(samplers) == 1:
            record = samplers[0].sample(plan, rng, advance)
        else:
            idle = plan.of_kind(Kind.CALIBRATION)
            jobs = zip(samplers, map(np.flatnonzero, (~idle, idle)), strict=True)
            parts = ((rows, sampler.sample(plan[rows], rng, advance)) for sampler, rows in jobs)
            record = join_records(plan, parts)
    on_stim = [sampler for sampler in samplers if isinstance(sampler, StimSampler)]
    warnings = [] if all(sampler.is_exact for sampler in on_stim) else [_TWIRLED]
    delays = (item.operation for item, _ in walk(preparation.circuit) if item.name == "delay")
    if not model.noise.dt and _decays(model) and any(delay.unit == "dt" for delay in delays):
        warnings.append(f"{model.name} has no clock, so a delay's dt was {USUAL_DT * 1e9:g} ns.")
    return replace(record, info={"engine": "stim" if on_stim else "aer", "warnings": warnings})


def predict(preparation: Preparation, target: Target, model: Model, shots: int) -> Preparation:
    """The preparation with its predictions, from seeded shots on Stim, if Stim can run it."""
    if model.noise_model is not None:
        return preparation
    plan = draw_plan(target, shots, seed=0)
    plan = with_flips(plan, 0) if preparation.guards else plan
    try:
        sampler = StimSampler(preparation, plan, model.noise)
    except (NotCliffordError, InputError):  # The latter is a delay that only hardware can time.
        return preparation
    kept, errors = 0, np.zeros(2)
    for perfect, record in sampler.batches(plan, np.random.default_rng(0)):
        passed = record.rows(Kind.Z, Kind.XY)
        kept += int(passed.sum())
        errors += [np.sum(r.errors & passed) for r in (replace(record, bits=perfect), record)]
    state, raw = (max(1 - 1.5 * count / kept, 0.0) if kept else None for count in errors.tolist())
    return replace(
        preparation,
        predicted_fidelity=state,
        predicted_raw_fidelity=raw,
        predicted_acceptance=kept / shots,
    )


def _choose(
    plan: Plan, preparation: Preparation, model: Model, engine: str | None
) -> list[AerSampler | StimSampler]:
    """A sampler for the prepared shots, and one for the calibration shots if there are any."""
    twins = (False, True) if plan.of_kind(Kind.CALIBRATION).any() else (False,)
    patience = _PROFILE_PATIENCE_S if model.device is None else _DEVICE_PATIENCE_S
    seconds, objection = _aer_seconds(plan, preparation, model), ""
    unfit = beyond_aer(preparation.circuit)
    if engine == "stim" or (engine is None and (seconds > patience or unfit)):
        try:
            if model.noise_model is not None:
                raise NotCliffordError("the noise is an Aer NoiseModel")
            return [StimSampler(preparation, plan, model.noise, calibration=twin) for twin in twins]
        except NotCliffordError as error:
            objection = f"Stim cannot run this: {error}. "
            if engine or unfit:
                fix = f"Nor can Aer, for {unfit}. Rewrite that." if unfit else "Use the engine aer."
                raise InputError(objection + fix) from error
    if seconds > _NOTICE_S:
        say(f"{objection}Aer may need {seconds / 60:,.0f} minutes or so.")
    return [AerSampler(preparation, model, calibration=twin) for twin in twins]


def _decays(model: Model) -> bool:
    return bool(model.noise.waiting(0, 1.0))


def _aer_seconds(plan: Plan, preparation: Preparation, model: Model) -> float:
    """A rough forecast. It must not read a clock, or one seed could give two results."""
    size = len(active_qubits(preparation.circuit).union(preparation.check_qubits))
    slowdown = _DYNAMIC_SLOWDOWN if preparation.circuit.has_control_flow_op() else 1
    return len(plan) * slowdown * (1e-4 + size**2 * (1e-5 if _decays(model) else 3e-7))
