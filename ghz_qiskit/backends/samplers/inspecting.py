"""What a Sampler lets us learn of it. Qiskit's interface promises none of this."""

import functools
import inspect
from typing import Any

from qiskit.providers import BackendV2

_LOCAL_SAMPLERS = ("qiskit.primitives.statevector_sampler.", "qiskit_aer.primitives.")
_PASSING_SAMPLERS = (
    *("qiskit.primitives.backend_sampler_v2.", "qiskit_ibm_runtime."),
    *("qiskit_braket_provider.", "qiskit_aqt_provider."),
)
"""These cost what their backend does."""
_LOCAL_BACKENDS = (
    *("qiskit.providers.basic_provider.", "qiskit.providers.fake_provider.", "qiskit_aer."),
    "qiskit_ibm_runtime.fake_provider.",
    "qiskit_braket_provider.providers.braket_backend.BraketLocalBackend",
    "qiskit_aqt_provider._offline_sim.",
    "iqm.qiskit_iqm.fake_backends.",
)


def comes_from(value: object, *prefixes: str) -> bool:
    """Whether its class or a base has such a full name, found without importing anything."""
    names = (f"{kind.__module__}.{kind.__name__}" for kind in type(value).__mro__)
    return any(name.startswith(prefixes) for name in names)


def look_up(value: Any, path: str) -> Any:
    """What a dotted path of attributes, keys and methods leads to, or None."""

    def step(holder: Any, name: str) -> Any:
        found = holder.get(name) if isinstance(holder, dict) else getattr(holder, name, None)
        return found() if inspect.ismethod(found) else found

    try:
        return functools.reduce(step, filter(None, path.split(".")), value)
    except NotImplementedError:
        return None


def backend_of(holder: Any) -> Any:
    """The `BackendV2` beneath a Sampler, a Batch or a Session, or None."""
    if isinstance(holder, BackendV2):
        return None
    found = (look_up(holder, name) for name in ("_backend", "backend"))
    return next((backend for backend in found if isinstance(backend, BackendV2)), None)


def is_local(sampler: Any) -> bool:
    """Whether it is known to simulate on this machine, at no cost."""
    return comes_from(sampler, *_LOCAL_SAMPLERS) or (
        comes_from(sampler, *_PASSING_SAMPLERS)
        and comes_from(backend_of(sampler), *_LOCAL_BACKENDS)
    )


def most_circuits(sampler: Any) -> int | None:
    """How many circuits a job may hold, if there is a limit."""
    found = (look_up(holder, "max_circuits") for holder in (sampler, backend_of(sampler)))
    return min(filter(None, found), default=None)


def shots_range(sampler: Any) -> tuple[int, int | None]:
    """The fewest and the most shots of one circuit."""
    holders = (sampler, backend_of(sampler))
    limits = ("max_shots", "MAX_SHOTS", "configuration.max_shots", "options.max_shots")
    ranges = ("options.validator.shots", "_device.properties.service.shotsRange")
    found = [(1, look_up(holder, path)) for holder in holders for path in limits]
    found += [look_up(holder, path) for holder in holders for path in ranges]
    lows, highs = zip(*(pair for pair in found if isinstance(pair, tuple)), strict=True)
    return int(max(lows)), min((int(high) for high in highs if high), default=None)
