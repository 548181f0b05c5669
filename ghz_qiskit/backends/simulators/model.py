"""A backend's device and noise, to compile for and to simulate."""

import functools
from dataclasses import dataclass

from qiskit.providers import BackendV2
from qiskit.transpiler import Target as Device
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel

from ghz_qiskit.backends.config import Profile
from ghz_qiskit.backends.simulators.noise import DeviceNoise, Noise, ProfileNoise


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


def device_model(name: str, device: Device) -> Model:
    """A device as its calibration describes it."""
    return Model(name, DeviceNoise(device), device)


def profile_model(name: str, profile: Profile) -> Model:
    """The noise or the fake device that a profile names."""
    return _fake(name, profile.device) if profile.device else Model(name, ProfileNoise(profile))


def object_model(name: str, source: NoiseModel | BackendV2 | None) -> Model:
    """What one of Qiskit's objects says of its device and its noise."""
    noiseless = ProfileNoise(Profile())
    if not isinstance(source, BackendV2):
        return Model(name, noiseless, noise_model=source)
    if isinstance(source, AerSimulator):
        device = None if source.coupling_map is None else source.target
        return Model(name, noiseless, device, source.options.noise_model)
    return device_model(name, source.target) if source.target.num_qubits else Model(name, noiseless)


@functools.lru_cache(maxsize=8)
def _fake(name: str, device: str) -> Model:
    from ghz_qiskit.backends.fakes import load_fake

    return device_model(name, load_fake(device).target)
