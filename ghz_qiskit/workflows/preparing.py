"""The preparation that the options ask for, compiled for a backend."""

import math
from dataclasses import replace

from qiskit import QuantumCircuit

from ghz_qiskit.backends.simulators import noise_models
from ghz_qiskit.backends.simulators.model import Model
from ghz_qiskit.circuits import builders, compiling
from ghz_qiskit.circuits.feed_forward import feed_forward, feed_forward_on
from ghz_qiskit.circuits.guards import with_guards
from ghz_qiskit.circuits.placing import place
from ghz_qiskit.circuits.preparation import Preparation
from ghz_qiskit.circuits.rewriting import spelled_out
from ghz_qiskit.circuits.states import built_state, is_given_state
from ghz_qiskit.circuits.user import with_roles
from ghz_qiskit.protocol.target import Target
from ghz_qiskit.support.errors import InputError
from ghz_qiskit.workflows.choosing import usable_part
from ghz_qiskit.workflows.laying_out import guard_idle, lay_out
from ghz_qiskit.workflows.options import Options


def compile_preparation(target: Target, options: Options, model: Model) -> Preparation:
    """The preparation that the options ask for, in the backend's gates."""
    whole, model = model, usable_part(model, options, target.num_qubits)
    if options.circuit is not None:
        source = options.own_preparation(target.num_qubits)
        preparation, phase = _compile(source, options, whole, model), 0.0
    elif model.device is not None and options.preparation in (None, "device", "feed-forward"):
        find = _feed_forward if options.preparation == "feed-forward" else lay_out
        preparation, phase = find(target.num_qubits, options, model), target.phase
        ending = QuantumCircuit(preparation.circuit.num_qubits)
        builders.retarget(ending, target, preparation.data_qubits)
        preparation = _extended(preparation, ending, model)
    elif options.preparation == "device" or options.checks:
        raise InputError(
            f"{'Checks need' if options.checks else 'The device preparation needs'} a device, and "
            f"{model.name} is none. Choose one, such as fake_kingston."
        )
    else:
        source = _built(Target(target.bits, target.sign), options.preparation)
        preparation, phase = _compile(source, options, whole, model), target.phase
    if phase := phase - options.phase_offset:
        turn = QuantumCircuit(preparation.circuit.num_qubits)
        turn.rz(builders.phase_turn(target, phase), preparation.data_qubits[0])
        preparation = _extended(preparation, turn, model)
    if model.noise_model is not None:
        spared = noise_models.spared_gates(model.noise_model, preparation.circuit)
        added = noise_models.layer_noise(model.noise_model, preparation.data_qubits)
        preparation = replace(preparation, warnings=(*preparation.warnings, *spared, *added))
    return with_roles(preparation)


def _built(target: Target, name: str | None) -> Preparation:
    if name == "feed-forward":
        preparation = feed_forward(target.num_qubits)
        builders.retarget(preparation.circuit, target, preparation.data_qubits)
        return preparation
    build = builders.tree_circuit if name == "tree" else builders.line_circuit
    return Preparation(circuit=build(target), data_qubits=tuple(range(target.num_qubits)))


def _feed_forward(num_qubits: int, options: Options, model: Model) -> Preparation:
    # The checks may spend half of the shots that can be lost, and the guards the rest.
    kept = math.sqrt(options.min_acceptance or 0.1) if options.guards else 1.0
    raw = options.for_raw_fidelity or not (options.mitigate or options.guards)
    preparation = feed_forward_on(model.device, num_qubits, raw=raw, min_acceptance=kept)
    return guard_idle(preparation, options, model)


def _compile(source: Preparation, options: Options, whole: Model, model: Model) -> Preparation:
    """A circuit that the search did not make, for the usable part of the whole backend."""
    own, written = options.circuit is not None, source.circuit
    if model.device is not None and is_given_state(written):
        written, warning = built_state(written)
        source = replace(source, warnings=(*source.warnings, warning))
    source = replace(source, circuit=spelled_out(written, model.device))
    if model.device is not None:
        compiled = place(
            source, whole.device, model.device, options.physical_qubits if own else None
        )
    elif model.noise_model is not None:
        compiled = noise_models.compile_for_noise(source, model.noise_model, own=own)
    else:
        compiled = compiling.compile_for_gates(source, {"rz", "sx", "x", "cx", "id"})
    if model.noise_model is not None:
        lost = noise_models.lost_noise(model.noise_model, written, compiled.circuit)
        compiled = replace(compiled, warnings=(*compiled.warnings, *lost))
    return guard_idle(with_guards(compiled, compiled.guards, model.device), options, model)


def _extended(preparation: Preparation, ending: QuantumCircuit, model: Model) -> Preparation:
    if model.device is not None:
        ending = compiling.translate_in_place(ending, model.device)
    return replace(preparation, circuit=preparation.circuit.compose(ending))
