"""Choosing a simulator, and running a plan on it."""

import functools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ghz_qiskit.backends.simulators.aer import AerSampler
from ghz_qiskit.backends.simulators.model import Model
from ghz_qiskit.backends.simulators.noise import Relaxation
from ghz_qiskit.backends.simulators.stim_circuits import NotCliffordError, to_stim
from ghz_qiskit.backends.simulators.stim_engine import StimSampler
from ghz_qiskit.circuits.preparation import Preparation, active_qubits
from ghz_qiskit.estimator.records import analyze_record
from ghz_qiskit.protocol import words
from ghz_qiskit.protocol.drawing import draw_plan, seed_streams
from ghz_qiskit.protocol.plan import Plan
from ghz_qiskit.protocol.protocols import Kind
from ghz_qiskit.protocol.record import Record
from ghz_qiskit.protocol.target import Target
from ghz_qiskit.support.errors import InputError
from ghz_qiskit.support.progress import progress_bar, say

# Stim takes over beyond these forecasts of Aer's time: on a device, and where it is exact.
_DEVICE_PATIENCE_S, _PROFILE_PATIENCE_S = 5, 60
_NOTICE_S = 300
_TWIRLED = (
    "Stim simulated the Pauli-twirled form of T1 and T2 decay; engine aer simulates it exactly."
)


class _Engine(NamedTuple):
    name: str
    prepared: AerSampler | StimSampler
    calibration: AerSampler | StimSampler | None
    warnings: tuple[str, ...] = ()


def simulate(
    plan: Plan, preparation: Preparation, model: Model, engine: str | None, seed: int
) -> Record:
    """Measure a plan, on the given engine or the best one."""
    chosen = _choose(plan, preparation, model, engine)
    rng = np.random.default_rng(seed_streams(seed)[1])
    with progress_bar("Simulating", len(plan)) as advance:
        if chosen.calibration is None:
            bits, checks = chosen.prepared.sample(plan, rng, advance)
        else:
            bits = words.zeros(len(plan), plan.target.num_qubits)
            checks = words.zeros(len(plan), len(preparation.check_qubits))
            idle = plan.of_kind(Kind.CALIBRATION)
            for sampler, flags in ((chosen.prepared, ~idle), (chosen.calibration, idle)):
                rows = np.flatnonzero(flags)
                read, checked = sampler.sample(plan[rows], rng, advance)
                words.put(bits, rows, read)
                words.put(checks, rows, checked)
    return Record(
        plan=plan,
        bits=bits,
        checks=checks if preparation.check_qubits else None,
        info={"engine": chosen.name, "warnings": list(chosen.warnings)},
    )


def predict(preparation: Preparation, target: Target, model: Model, shots: int) -> Preparation:
    """The preparation with its predictions, from seeded shots on Stim, if Stim can run it."""
    if model.noise_model is not None:
        return preparation
    try:
        circuit = to_stim(preparation, target, model.noise)
        samplers = [
            StimSampler(preparation, circuit, model.noise, perfect_readout=perfect)
            for perfect in (True, False)
        ]
    except (NotCliffordError, InputError):  # The latter is a delay that only hardware can time.
        return preparation
    plan, results = draw_plan(target, shots, seed=0), []
    for sampler in samplers:
        bits, checks = sampler.sample(plan, np.random.default_rng(0), lambda _: None)
        results.append(analyze_record(Record(plan=plan, bits=bits, checks=checks)))
    state, raw = (None if r.fidelity is None else max(r.fidelity, 0.0) for r in results)
    return replace(
        preparation,
        predicted_fidelity=state,
        predicted_raw_fidelity=raw,
        predicted_acceptance=results[0].acceptance,
    )


def _choose(plan: Plan, preparation: Preparation, model: Model, engine: str | None) -> _Engine:
    calibrate = bool(plan.of_kind(Kind.CALIBRATION).any())
    patience = _PROFILE_PATIENCE_S if model.device is None else _DEVICE_PATIENCE_S
    seconds, objection = _aer_seconds(plan, preparation, model), ""
    if engine == "stim" or (engine is None and seconds > patience):
        try:
            if model.noise_model is not None:
                raise NotCliffordError("the noise is an Aer NoiseModel")
            if plan.angle_steps is not None:
                raise NotCliffordError("Guehne's angles are not Clifford gates")
            circuit = to_stim(preparation, plan.target, model.noise)
            if engine or circuit.is_exact or model.device is not None:
                sampler = functools.partial(StimSampler, preparation, circuit, model.noise)
                prepared, idle = sampler(), sampler(calibration=True) if calibrate else None
                warnings: tuple[str, ...] = () if circuit.is_exact else (_TWIRLED,)
                return _Engine("stim", prepared, idle, warnings)
        except NotCliffordError as error:
            if engine:
                raise InputError(f"Stim cannot run this: {error}. Use the engine aer.") from error
            objection = f"Stim cannot run this: {error}. "
    if seconds > _NOTICE_S:
        say(f"{objection}Aer may need {seconds / 60:,.0f} minutes or so.")
    return _Engine(
        "aer",
        AerSampler(preparation, model, calibration=False),
        AerSampler(preparation, model, calibration=True) if calibrate else None,
    )


def _aer_seconds(plan: Plan, preparation: Preparation, model: Model) -> float:
    """A rough forecast. It must not read a clock, or one seed could give two results."""
    size = len(active_qubits(preparation.circuit))
    decays = any(isinstance(channel, Relaxation) for channel in model.noise.waiting(0, 1.0))
    return len(plan) * (1e-4 + size**2 * (1e-5 if decays else 3e-7))
