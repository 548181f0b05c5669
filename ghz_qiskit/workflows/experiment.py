"""From a target and options to a compiled preparation and a plan, for any backend."""

import functools
import platform
from dataclasses import dataclass, replace
from importlib import metadata
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from ghz_qiskit.backends.backend import Backend, simulated_backend
from ghz_qiskit.backends.simulators import noise_models
from ghz_qiskit.backends.simulators.simulation import predict, simulate
from ghz_qiskit.backends.simulators.tracing import describe_layout
from ghz_qiskit.circuits import builders, compiling
from ghz_qiskit.circuits.preparation import Preparation
from ghz_qiskit.circuits.user import read_preparation
from ghz_qiskit.estimator.mitigation import calibration_shots
from ghz_qiskit.layout import Layout, search_layout
from ghz_qiskit.protocol.drawing import choose_seed, draw_plan
from ghz_qiskit.protocol.plan import Plan
from ghz_qiskit.protocol.record import Record
from ghz_qiskit.protocol.target import Target
from ghz_qiskit.support.errors import InputError
from ghz_qiskit.support.progress import progress_bar
from ghz_qiskit.workflows.options import Options

_PACKAGES = ("ghz-qiskit", "numpy", "qiskit", "qiskit-aer", "qiskit-ibm-runtime", "scipy", "stim")
_FORECAST_SHOTS = 4096
_USUAL_FIDELITY = 0.8


@dataclass(frozen=True)
class Experiment:
    """All that is fixed before the first shot. `info` goes into the record."""

    preparation: Preparation
    plan: Plan
    info: dict[str, Any]


def design(target: Target, options: Options, backend: Backend) -> Experiment:
    """Compile the preparation and draw the plan."""
    preparation = compile_preparation(target, options, backend)
    plan = draw_plan(
        target,
        options.shots,
        protocol=options.protocol,
        shots_per_setting=options.shots_per_setting,
        twirl=options.twirl,
        fit_phase=options.fit_phase,
        calibration_shots=_calibration_shots(target, options, backend, preparation),
        seed=options.seed,
    )
    return Experiment(preparation, plan, describe(preparation, options, backend))


def run_simulated(target: Target, options: Options) -> Record:
    """The record of a whole run on a simulator."""
    backend = simulated_backend(options.backend, options.config)
    return simulate_experiment(design(target, options, backend), backend, options)


def simulate_experiment(experiment: Experiment, backend: Backend, options: Options) -> Record:
    """Measure an experiment's plan, and keep its description with the bits."""
    seed = choose_seed(experiment.plan.seed if options.seed is None else options.seed)
    record = simulate(experiment.plan, experiment.preparation, backend, options.engine, seed)
    warnings = [*experiment.info["warnings"], *record.info["warnings"]]
    return replace(record, info={**experiment.info, **record.info, "warnings": warnings})


def describe(preparation: Preparation, options: Options, backend: Backend) -> dict[str, Any]:
    """Where a record's bits come from."""
    return {
        "backend": backend.name,
        "options": options.to_dict(),
        "layout": describe_layout(preparation, backend),
        "versions": _versions(),
        "warnings": [*backend.warnings, *preparation.warnings],
    }


def compile_preparation(target: Target, options: Options, backend: Backend) -> Preparation:
    """The preparation that the options ask for, in the backend's gates."""
    if options.circuit is not None:
        source = read_preparation(
            options.circuit, target.num_qubits, options.data_qubits, checks=options.checks
        )
        preparation, phase = _compile(source, backend, own=True), 0.0
    elif backend.device is not None and options.preparation in (None, "device"):
        preparation, phase = _on_device(target, options, backend), target.phase
    elif options.preparation == "device" or options.checks:
        raise InputError(
            f"{'Checks need' if options.checks else 'The device preparation needs'} a device, and "
            f"{backend.name} is none. Choose one, such as fake_kingston."
        )
    else:
        build = builders.tree_circuit if options.preparation == "tree" else builders.line_circuit
        circuit = build(Target(target.bits, target.sign))
        source = Preparation(circuit=circuit, data_qubits=tuple(range(target.num_qubits)))
        preparation, phase = _compile(source, backend, own=False), target.phase
    if phase := phase - options.phase_offset:
        turn = QuantumCircuit(preparation.circuit.num_qubits)
        turn.rz(builders.phase_turn(target, phase), preparation.data_qubits[0])
        preparation = _extended(preparation, turn, backend)
    if backend.noise_model is not None:
        spared = noise_models.spared_gates(backend.noise_model, preparation.circuit)
        preparation = replace(preparation, warnings=(*preparation.warnings, *spared))
    return preparation


def _compile(source: Preparation, backend: Backend, *, own: bool) -> Preparation:
    model = backend.noise_model
    if backend.device is not None:
        compiled = compiling.compile_for_device(source, backend.device)
    elif model is None:
        compiled = compiling.compile_for_gates(source, {"rz", "sx", "x", "cx", "id"})
    else:
        gates = noise_models.native_gates(model, source.circuit if own else None)
        compiled = compiling.compile_for_gates(source, gates)
    lost = [] if model is None else noise_models.lost_noise(model, source.circuit, compiled.circuit)
    return replace(compiled, warnings=(*compiled.warnings, *lost))


def _on_device(target: Target, options: Options, backend: Backend) -> Preparation:
    layout = _search(backend, target.num_qubits, bool(options.checks), options.ignores_readout)
    warnings: tuple[str, ...] = ()
    if options.checks and not layout.check_qubits:
        warnings = ("No parity check would raise the fidelity here, so none was added.",)
    preparation = Preparation(
        circuit=layout.circuit.copy(),
        data_qubits=layout.data_qubits,
        check_qubits=layout.check_qubits,
        warnings=warnings,
    )
    ending = QuantumCircuit(layout.circuit.num_qubits)
    builders.retarget(ending, target, layout.data_qubits)
    return _extended(preparation, ending, backend) if ending.data else preparation


@functools.lru_cache(maxsize=16)
def _search(backend: Backend, num_qubits: int, checks: bool, mitigate: bool) -> Layout:
    """The seed is fixed, so that `circuit` shows the very layout that any run will use."""
    with progress_bar("Searching for a layout", None):
        return search_layout(backend.device, num_qubits, checks=checks, mitigate=mitigate, seed=0)


def _extended(preparation: Preparation, ending: QuantumCircuit, backend: Backend) -> Preparation:
    if backend.device is not None and compiling.misfit(ending, backend.device):
        ending = compiling.translate_in_place(ending, backend.device)
    return replace(preparation, circuit=preparation.circuit.compose(ending))


def _calibration_shots(
    target: Target, options: Options, backend: Backend, preparation: Preparation
) -> int:
    if not options.mitigate:
        return 0
    model = backend.noise_model
    misread = [
        sum(backend.noise.misread(qubit)) / 2
        if model is None
        else noise_models.misread(model, qubit)
        for qubit in preparation.data_qubits
    ]
    forecast = predict(preparation, target, backend, _FORECAST_SHOTS)
    fidelity = (
        _USUAL_FIDELITY if forecast.predicted_fidelity is None else forecast.predicted_fidelity
    )
    acceptance = forecast.predicted_acceptance or 1.0
    return calibration_shots(options.shots, np.array(misread), fidelity, acceptance)


@functools.cache
def _versions() -> dict[str, str]:
    versions = {name: metadata.version(name) for name in _PACKAGES}
    return versions | {"python": platform.python_version()}
