"""What `backend=` stands for. This is the one place that asks."""

from pathlib import Path
from typing import Any

from qiskit.primitives import BaseSamplerV2

from ghz_qiskit.backends.config import find_profile
from ghz_qiskit.backends.interface import Backend, Run
from ghz_qiskit.backends.samplers.backend import SamplerBackend
from ghz_qiskit.backends.samplers.inspecting import backend_of, comes_from
from ghz_qiskit.backends.simulators.backend import ObjectSimulator, ProfileSimulator
from ghz_qiskit.files.runs import load_run
from ghz_qiskit.support.paths import PathLike

_IBM_DEVICE = "qiskit_ibm_runtime.ibm_backend."


def resolve_backend(given: Any, config: PathLike | None) -> Backend:
    """The backend for a name or for one of Qiskit's objects. Nothing is asked of any service."""
    if given is None or isinstance(given, str):
        name, profile = find_profile(given, config)
        return _ibm(name, profile) if profile.is_hardware else ProfileSimulator(name, profile)
    device = backend_of(given) or given
    if not isinstance(given, BaseSamplerV2):  # A Batch or Session stands for its device.
        return (
            _ibm(device.name, given) if comes_from(device, _IBM_DEVICE) else ObjectSimulator(device)
        )
    if comes_from(given, "qiskit_ibm_runtime.") and comes_from(device, _IBM_DEVICE):
        # Our own road keeps job ids, and never pays twice.
        note = "The Sampler gave its device and mode; its own options were not used."
        return _ibm(device.name, given.mode or device, note)
    return SamplerBackend(given)


def reopen_run(path: Path, service: Any, backend: Any) -> Run:
    """The run in a file. `service` or `backend` stands in for the saved account."""
    record = load_run(path)
    if "jobs" not in record.info:
        return Run(record)
    from ghz_qiskit.backends.ibm.backend import reopen

    return reopen(record, path, service, backend)


def _ibm(name: str, source: Any, *warnings: str) -> Backend:
    from ghz_qiskit.backends.ibm.backend import IbmBackend  # The client is slow to load.

    return IbmBackend(name, source, warnings)
