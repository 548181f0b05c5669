"""Aer and Stim as a backend, for a profile or for an object that describes some noise."""

import functools
import hashlib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from qiskit.providers import BackendV2
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel

from ghz_qiskit.backends.config import Profile
from ghz_qiskit.backends.cost import Cost
from ghz_qiskit.backends.interface import Backend, Experiment, Run
from ghz_qiskit.backends.simulators.model import Model, faulty_model, object_model, profile_model
from ghz_qiskit.backends.simulators.noise import start_errors
from ghz_qiskit.backends.simulators.simulation import simulate
from ghz_qiskit.protocol.protocols import Kind
from ghz_qiskit.protocol.record import Record
from ghz_qiskit.support.errors import InputError

_SIMULATORS = ("qiskit.providers.", "qiskit_aer.", "qiskit_ibm_runtime.fake_provider.")


class _Simulator(Backend):
    sends_jobs = False
    origin: str | None = None

    def check(self, engine: str | None, shots_per_setting: int) -> None:
        pass

    def open(self, experiment: Experiment, path: Path | None) -> Run:
        return _Simulation(self, experiment)

    def simulated(self, num_qubits: int) -> Model:
        """What the shots meet, which need not be what was compiled for."""
        return self.model(num_qubits)

    def imitated(self) -> Any:
        """The `BackendV2` whose price a quote gives."""


@dataclass(eq=False)
class ProfileSimulator(_Simulator):
    """A profile of noise, or a fake device."""

    name: str
    profile: Profile

    def identity(self) -> dict[str, Any]:
        changed = self.profile.model_dump(exclude={"description", "device"}, exclude_defaults=True)
        return {"backend": self.profile.device or self.name, "profile": changed}

    def fingerprint(self) -> object:
        return self.profile.model_dump(exclude={"description"}, exclude_defaults=True)

    def model(self, num_qubits: int) -> Model:
        return profile_model(self.name, self.profile)

    def simulated(self, num_qubits: int) -> Model:
        return faulty_model(self.model(num_qubits), self.profile)

    def imitated(self) -> Any:
        from ghz_qiskit.backends.fakes import load_fake

        return load_fake(self.profile.device or self.name)


class ObjectSimulator(_Simulator):
    """A `NoiseModel`, or a `BackendV2` as its calibration describes it. Its `run` is not called."""

    def __init__(self, source: Any) -> None:
        if not isinstance(source, BackendV2 | NoiseModel):
            raise InputError(
                "backend must be a name, a Sampler, a BackendV2 or a NoiseModel, "
                f"not {type(source).__name__}."
            )
        self._source, self.name = source, str(getattr(source, "name", "noise model"))
        if isinstance(source, AerSimulator | NoiseModel) or any(
            kind.__module__.startswith(_SIMULATORS)
            for kind in type(source).__mro__[:2]
            if kind is not BackendV2
        ):
            return
        if not _has_errors(source.target):
            raise InputError(
                f"{self.name} has no error rates to simulate. To run it, pass "
                "backend=qiskit.primitives.BackendSamplerV2(backend=your_backend)."
            )
        self.origin = "simulated from its calibration"

    def identity(self) -> dict[str, Any]:
        if self.name.startswith("fake_"):
            return {"backend": self.name, "profile": {}}
        digest = hashlib.sha256(repr(self.fingerprint()).encode()).hexdigest()
        return {"backend": self.name, "profile": digest}

    def fingerprint(self) -> object:
        found = self.model(2)
        listed = found.noise_model.to_dict(serializable=True)["errors"] if found.noise_model else []
        errors = [{key: value for key, value in error.items() if key != "id"} for error in listed]
        device = found.device or {}
        gates = {name: str(device[name]) for name in sorted(device)}
        starts = start_errors(found.noise, range(getattr(device, "num_qubits", None) or 0))
        return errors, gates, str(getattr(device, "qubit_properties", None)), *starts

    def model(self, num_qubits: int) -> Model:
        found = object_model(self.name, self._source)
        if self.origin is None:
            return found
        unused = f"No job was sent to {self.name}. To run it, wrap it in a BackendSamplerV2."
        return replace(found, warnings=(*found.warnings, unused))

    def imitated(self) -> Any:
        return self._source


class _Simulation(Run):
    def __init__(self, backend: _Simulator, experiment: Experiment) -> None:
        self._backend, self._experiment, self.plan = backend, experiment, experiment.plan
        self._model = backend.simulated(self.plan.target.num_qubits)

    @functools.cached_property
    def record(self) -> Record:
        info, record = self._experiment.info, self._simulate(slice(None))
        origin = {"origin": self._backend.origin} if self._backend.origin else {}
        warnings = [*info["warnings"], *record.info["warnings"]]
        return replace(
            record, plan=self.plan, info={**info, **record.info, **origin, "warnings": warnings}
        )

    def quote(self) -> Cost | None:
        from ghz_qiskit.backends.ibm.opening import imagined_cost

        # One setting shows what would be refused. There is always a way for a built-in state.
        options = self._experiment.info["options"]
        if options["engine"] or options["circuit"]:
            prepared = np.flatnonzero(~self.plan.of_kind(Kind.CALIBRATION))
            self._simulate(prepared[: self.plan.shots_per_setting])
        if self._model.device is None:
            return None
        return imagined_cost(self._experiment, self._model.device, self._backend.imitated())

    def _simulate(self, rows: Any) -> Record:
        made = self._experiment
        engine = made.info["options"]["engine"]
        return simulate(self.plan[rows], made.preparation, self._model, engine, made.seed)


def _has_errors(device: Any) -> bool:
    entries = (entry for name in device for entry in (device[name] or {}).values())
    return any(getattr(entry, "error", None) for entry in entries)
