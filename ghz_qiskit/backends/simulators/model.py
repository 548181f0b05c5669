"""What `backend=` stands for."""

import functools
from dataclasses import dataclass
from typing import Any

from qiskit.providers import BackendV2
from qiskit.transpiler import Target as Device
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel

from ghz_qiskit.backends.config import NamedProfile, Profile, find_profile
from ghz_qiskit.backends.simulators.noise import DeviceNoise, Noise, ProfileNoise
from ghz_qiskit.support.errors import InputError
from ghz_qiskit.support.paths import PathLike

_SIMULATORS = ("qiskit.providers.", "qiskit_aer.", "qiskit_ibm_runtime.fake_provider.")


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


def backend_name(backend: Any) -> str:
    """The name of a backend that was given as an object. A Batch or Session has its device's."""
    if hasattr(backend, "session_id"):
        return str(backend.backend())
    return str(getattr(backend, "name", "noise model"))


def is_hardware(backend: Any, config: PathLike | None) -> bool:
    """Whether this is a real IBM device, by name, by profile or as an object of the client's."""
    if named := _named(backend, config):
        return named.profile.is_hardware
    if isinstance(backend, NoiseModel | AerSimulator):  # Spares the client's slow import.
        return False
    from qiskit_ibm_runtime import IBMBackend, Session

    return isinstance(backend, IBMBackend | Session)


def simulated_model(backend: Any, config: PathLike | None) -> Model:
    """The backend for a name, a `NoiseModel` or a `BackendV2` that is not hardware."""
    named = _named(backend, config)
    if is_hardware(named or backend, config):
        raise InputError("This call only simulates. For an IBM device use submit and collect.")
    if named:
        name, profile = named
        if profile.device:
            return _fake(name, profile.device)
        return Model(name, ProfileNoise(profile))
    name, noiseless = backend_name(backend), ProfileNoise(Profile())
    if isinstance(backend, NoiseModel):
        return Model(name, noiseless, noise_model=backend)
    if not isinstance(backend, BackendV2):
        raise InputError(
            f"backend must be a name, a BackendV2 or a NoiseModel, not {type(backend).__name__}."
        )
    device = backend.target if backend.coupling_map is not None else None
    if isinstance(backend, AerSimulator):
        return Model(name, noiseless, device, backend.options.noise_model)
    if not backend.target.num_qubits:
        return Model(name, noiseless)
    warnings: tuple[str, ...] = ()
    if not any(
        kind.__module__.startswith(_SIMULATORS)
        for kind in type(backend).__mro__[:2]
        if kind is not BackendV2
    ):
        warnings = (f"{name} was simulated from its calibration. No job was sent to it.",)
    return Model(name, DeviceNoise(backend.target), backend.target, warnings=warnings)


def fingerprint(backend: Any, config: PathLike | None) -> object:
    """Plain values that change when a backend's noise or profile does."""
    if named := _named(backend, config):
        return named.profile.model_dump(exclude={"description"}, exclude_defaults=True)
    if is_hardware(backend, config):  # Its calibration is expected to change.
        return None
    found = simulated_model(backend, config)
    model = found.noise_model.to_dict(serializable=True)["errors"] if found.noise_model else []
    errors = [{key: value for key, value in error.items() if key != "id"} for error in model]
    device = found.device or {}
    gates = {name: str(device[name]) for name in sorted(device)}
    return errors, gates, str(getattr(device, "qubit_properties", None))


def _named(backend: Any, config: PathLike | None) -> NamedProfile | None:
    if backend is None or isinstance(backend, str):
        return find_profile(backend, config)
    return backend if isinstance(backend, NamedProfile) else None


@functools.lru_cache(maxsize=8)
def _fake(name: str, device: str) -> Model:
    from ghz_qiskit.backends.fakes import load_fake

    return device_model(name, load_fake(device).target)
