"""From a target and options to a compiled preparation and a plan, for any backend."""

import functools
import platform
from importlib import metadata
from typing import Any

import numpy as np

from ghz_qiskit.backends.interface import Experiment
from ghz_qiskit.backends.simulators import noise_models
from ghz_qiskit.backends.simulators.model import Model
from ghz_qiskit.backends.simulators.simulation import predict
from ghz_qiskit.backends.simulators.tracing import describe_layout
from ghz_qiskit.circuits.preparation import Preparation
from ghz_qiskit.estimator.mitigation import calibration_shots
from ghz_qiskit.protocol.drawing import choose_seed, draw_plan, with_flips
from ghz_qiskit.protocol.plan import Plan
from ghz_qiskit.protocol.target import Target
from ghz_qiskit.workflows.options import Options
from ghz_qiskit.workflows.preparing import compile_preparation

_PACKAGES = ("ghz-qiskit", "numpy", "qiskit", "qiskit-aer", "qiskit-ibm-runtime", "scipy", "stim")
_FORECAST_SHOTS = 4096
_USUAL_FIDELITY = 0.8


def design(target: Target, options: Options, model: Model, plan: Plan | None = None) -> Experiment:
    """Compile the preparation, and draw a plan unless one is given."""
    preparation, seed = compile_preparation(target, options, model), choose_seed(options.seed)
    info: dict[str, Any] = {
        "backend": model.name,
        "options": options.to_dict(),
        "layout": describe_layout(preparation, model),
        "versions": _versions(),
        "warnings": [*model.warnings, *preparation.warnings],
    }
    if plan is None:
        plan = draw_plan(
            target,
            options.shots,
            protocol=options.protocol,
            shots_per_setting=options.shots_per_setting,
            twirl=options.twirl,
            fit_phase=options.fit_phase,
            calibration_shots=_calibration_shots(target, options, model, preparation),
            seed=seed,
        )
    else:
        info["simulation_seed"] = seed
    if options.guards or options.flips:
        plan = with_flips(plan, seed)
    return Experiment(preparation, plan, info, seed)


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
