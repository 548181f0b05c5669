"""A backend's device and noise, to compile for and to simulate."""

import functools
import statistics
from dataclasses import dataclass, replace

from qiskit.providers import BackendV2
from qiskit.transpiler import Target as Device
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel

from ghz_qiskit.backends.config import Profile
from ghz_qiskit.backends.simulators.noise import DeviceNoise, FaultyNoise, Noise, ProfileNoise
from ghz_qiskit.support.errors import InputError


@dataclass(frozen=True, eq=False)
class Model:
    """Something to compile for and to simulate."""

    name: str
    noise: Noise
    device: Device | None = None
    """The qubits and couplers, unless any two qubits can share a gate."""
    noise_model: NoiseModel | None = None
    """The user's own model, which Aer applies in place of `noise`."""
    warnings: tuple[str, ...] = ()
    added_phase: float = 0.0
    """A phase that the state picks up. Only a `faulty_model` has one."""


def device_model(name: str, backend: BackendV2) -> Model:
    """A device, real or fake, as its calibration describes it."""
    return Model(name, DeviceNoise(backend.target, _start_errors(backend)), backend.target)


def profile_model(name: str, profile: Profile) -> Model:
    """The noise or the fake device that a profile names, as far as its user could know it."""
    if profile.device is None:
        return Model(name, ProfileNoise(profile))
    model = _fake(name, profile.device, profile.start_error)
    assert model.device is not None
    if max(profile.dead_qubits, default=0) >= (width := model.device.num_qubits):
        raise InputError(
            f"The dead_qubits of {name} must be from 0 to {width - 1}, as on {profile.device}."
        )
    return model


def faulty_model(model: Model, profile: Profile) -> Model:
    """The model with the faults of its profile, which nothing but the simulation may see."""
    noise, device = model.noise, model.device
    if device is not None:
        starts = [noise.start_error(qubit) for qubit in range(device.num_qubits)]
        noise = FaultyNoise(device, starts, profile)
    return replace(model, noise=noise, added_phase=profile.added_phase)


def object_model(name: str, source: NoiseModel | BackendV2 | None) -> Model:
    """What one of Qiskit's objects says of its device and its noise."""
    noiseless = ProfileNoise(Profile())
    if not isinstance(source, BackendV2):
        return Model(name, noiseless, noise_model=source)
    if isinstance(source, AerSimulator):
        device = None if source.coupling_map is None else source.target
        return Model(name, noiseless, device, source.options.noise_model)
    return device_model(name, source) if source.target.num_qubits else Model(name, noiseless)


@functools.lru_cache(maxsize=8)
def _fake(name: str, device: str, start_error: float) -> Model:
    from ghz_qiskit.backends.fakes import load_fake

    backend = load_fake(device)
    if not start_error:
        return device_model(name, backend)
    noise = DeviceNoise(backend.target, [start_error] * backend.num_qubits)
    return Model(name, noise, backend.target)


def _start_errors(backend: BackendV2) -> list[float]:
    """IBM gives an `init_error` among each qubit's properties, which a `Target` leaves out."""
    properties = getattr(backend, "properties", None)
    listed = getattr(properties() if callable(properties) else None, "qubits", None)
    known = {
        qubit: float(entry.value or 0)
        for qubit, entries in enumerate(listed if isinstance(listed, list) else ())
        for entry in entries
        if getattr(entry, "name", None) == "init_error" and 0 <= (entry.value or 0) <= 1
    }
    typical = statistics.median(known.values()) if known else 0.0
    return [known.get(qubit, typical) for qubit in range(backend.num_qubits)]
