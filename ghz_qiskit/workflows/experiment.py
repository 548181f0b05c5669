"""From a target and options to a compiled preparation and a plan, for any backend."""

import functools
import platform
from dataclasses import dataclass, replace
from importlib import metadata
from typing import Any

import numpy as np

from ghz_qiskit.backends.simulators import noise_models
from ghz_qiskit.backends.simulators.model import Model, simulated_model
from ghz_qiskit.backends.simulators.simulation import predict, simulate
from ghz_qiskit.backends.simulators.tracing import describe_layout
from ghz_qiskit.circuits.preparation import Preparation
from ghz_qiskit.estimator.mitigation import calibration_shots
from ghz_qiskit.protocol.drawing import choose_seed, draw_plan, with_flips
from ghz_qiskit.protocol.plan import Plan
from ghz_qiskit.protocol.record import Record
from ghz_qiskit.protocol.target import Target
from ghz_qiskit.workflows.options import Options
from ghz_qiskit.workflows.preparing import compile_preparation

_PACKAGES = ("ghz-qiskit", "numpy", "qiskit", "qiskit-aer", "qiskit-ibm-runtime", "scipy", "stim")
_FORECAST_SHOTS = 4096
_USUAL_FIDELITY = 0.8


@dataclass(frozen=True)
class Experiment:
    """All that is fixed before the first shot. `info` goes into the record."""

    preparation: Preparation
    plan: Plan
    info: dict[str, Any]


def design(target: Target, options: Options, model: Model) -> Experiment:
    """Compile the preparation and draw the plan."""
    preparation = compile_preparation(target, options, model)
    plan = draw_plan(
        target,
        options.shots,
        protocol=options.protocol,
        shots_per_setting=options.shots_per_setting,
        twirl=options.twirl,
        fit_phase=options.fit_phase,
        calibration_shots=_calibration_shots(target, options, model, preparation),
        seed=options.seed,
    )
    if options.guards:
        plan = with_flips(plan, choose_seed(plan.seed))
    return Experiment(preparation, plan, describe(preparation, options, model))


def run_simulated(target: Target, options: Options) -> Record:
    """The record of a whole run on a simulator."""
    model = simulated_model(options.backend, options.config)
    return simulate_experiment(design(target, options, model), model, options)


def simulate_experiment(experiment: Experiment, model: Model, options: Options) -> Record:
    """Measure an experiment's plan, and keep its description with the bits."""
    seed = choose_seed(experiment.plan.seed if options.seed is None else options.seed)
    record = simulate(experiment.plan, experiment.preparation, model, options.engine, seed)
    warnings = [*experiment.info["warnings"], *record.info["warnings"]]
    return replace(record, info={**experiment.info, **record.info, "warnings": warnings})


def describe(preparation: Preparation, options: Options, model: Model) -> dict[str, Any]:
    """Where a record's bits come from."""
    return {
        "backend": model.name,
        "options": options.to_dict(),
        "layout": describe_layout(preparation, model),
        "versions": _versions(),
        "warnings": [*model.warnings, *preparation.warnings],
    }


def _calibration_shots(
    target: Target, options: Options, model: Model, preparation: Preparation
) -> int:
    if not options.mitigate:
        return 0
    noise_model = model.noise_model
    misread = [
        sum(model.noise.misread(qubit)) / 2
        if noise_model is None
        else noise_models.misread(noise_model, qubit)
        for qubit in preparation.data_qubits
    ]
    forecast = predict(preparation, target, model, _FORECAST_SHOTS)
    fidelity = (
        _USUAL_FIDELITY if forecast.predicted_fidelity is None else forecast.predicted_fidelity
    )
    acceptance = forecast.predicted_acceptance or 1.0
    return calibration_shots(options.shots, np.array(misread), fidelity, acceptance)


@functools.cache
def _versions() -> dict[str, str]:
    versions = {name: metadata.version(name) for name in _PACKAGES}
    return versions | {"python": platform.python_version()}
