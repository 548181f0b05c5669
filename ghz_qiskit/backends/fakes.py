"""The snapshots of IBM devices that come with the Runtime client."""

import warnings

from qiskit.providers import BackendV2
from qiskit_ibm_runtime import fake_provider

from ghz_qiskit.support.errors import InputError, suggest


def _classes() -> dict[str, type]:
    members = (member for member in vars(fake_provider).values() if isinstance(member, type))
    named = {getattr(member, "backend_name", None): member for member in members}
    return {name: member for name, member in named.items() if name and name.startswith("fake_")}


def fake_names() -> list[str]:
    """Every fake_<device>."""
    return sorted(_classes())


def load_fake(name: str) -> BackendV2:
    """The fake backend of this name."""
    classes = _classes()
    if name not in classes:
        raise InputError(f"Unknown backend {name!r}. {suggest(name, sorted(classes))}")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        return classes[name]()
