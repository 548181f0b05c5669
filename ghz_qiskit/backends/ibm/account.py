"""Reaching a device: by name, by profile, or through the user's own objects."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from qiskit.providers.exceptions import QiskitBackendNotFoundError
from qiskit_ibm_runtime import Batch, IBMBackend, QiskitRuntimeService, Session
from qiskit_ibm_runtime.accounts import AccountNotFoundError
from qiskit_ibm_runtime.exceptions import IBMInputValueError
from qiskit_ibm_runtime.utils.default_session import get_cm_session

from ghz_qiskit.backends.config import Profile
from ghz_qiskit.backends.ibm.failures import hide, talking
from ghz_qiskit.backends.ibm.ledger import Setup
from ghz_qiskit.support.errors import BackendError, InputError, suggest

# IBM's example of a bill has this rate and promises none, so it serves only to warn.
_SECONDS_PER_UNIT = 60


@dataclass(eq=False)
class Link:
    """A service and one device of one instance. Fetching results needs only the service."""

    service: Any
    name: str
    instance: str
    session: Any = None
    _backend: Any = None

    @property
    def backend(self) -> Any:
        """The client's backend, with its calibration loaded."""
        if self._backend is None:
            self._backend = _find(self.service, self.name, self.instance)
        with talking(f"reading the calibration of {self.name}"):
            self._backend.properties()
        return self._backend

    def mode(self) -> Any:
        """What a Sampler runs in: the user's open Batch or Session, or else the backend."""
        if self.session is not None and self.session._active:
            return self.session
        if (around := get_cm_session()) is None:
            return self.backend
        if (around.backend(), around._instance) != (self.name, self.instance):
            raise InputError(
                f"The open Batch or Session is not for {self.name} on this instance. "
                "Pass it as the backend, or leave its `with` block first."
            )
        return around

    def label(self) -> str:
        """The instance's name and plan."""
        with talking("listing the instances"):
            for entry in self.service.instances():
                if entry["crn"] == self.instance:
                    return f"{entry['name']} ({entry['plan']} plan)"
        return self.instance

    def in_session(self) -> bool:
        """Whether jobs would run in a Session, which is charged by the clock."""
        return isinstance(mode := self.mode(), Session) and not isinstance(mode, Batch)

    @contextlib.contextmanager
    def without_retries(self) -> Iterator[None]:
        """The client repeats a request that gets a 5xx, though it may have made a job each time."""
        adapters = self.service._api_clients[self.instance]._session.adapters.values()
        usual = {adapter: adapter.max_retries for adapter in adapters}
        try:
            for adapter, retries in usual.items():
                adapter.max_retries = retries.new(status_forcelist=())
            yield
        finally:
            for adapter, retries in usual.items():
                adapter.max_retries = retries

    def notes(self, seconds: float) -> list[str]:
        """What to know before spending this much. Failing to learn it stops nothing."""
        notes = []
        if self.in_session():
            notes.append("A Session is charged for all the time it is open, beyond this estimate.")
        with contextlib.suppress(BackendError), talking("reading the usage"):
            status = self.backend.status()
            if not status.operational or status.status_msg != "active":
                notes.append(f"{self.name} is not active now, so jobs will wait for it.")
            usage = self.service.usage() if self.service.active_instance() == self.instance else {}
            left = 0 if usage.get("usage_limit_reached") else usage.get("usage_remaining_seconds")
            units = usage.get("usage_remaining_ru")
            if units is not None and units * _SECONDS_PER_UNIT < seconds:
                notes.append(
                    f"The instance has {units:.3g} resource units left, so jobs may wait or be cut."
                )
            elif left is not None and left < seconds:
                notes.append(f"The instance has {left:,.0f} s left, so jobs may wait or be cut.")
        return notes


def device_of(backend: Any) -> Any:
    """The backend beneath a Batch or a Session; anything else as it is."""
    return backend._backend if isinstance(backend, Session) else backend


def connect(backend: Any, profile: Profile, num_qubits: int) -> Link:
    """The device for a new run: the user's object, or else the one that the profile names."""
    if isinstance(backend, IBMBackend | Session):
        link = _link(backend)
        if link.session is not None and not link.session._active:
            raise InputError("The Batch or Session is closed. Open a new one.")
        if link.backend.is_mock:
            raise InputError(f"{link.name} returns random bits. Choose a real or a fake device.")
        return link
    service = _sign_in(profile.account, profile.instance)
    if profile.device:
        return _link(_find(service, profile.device, None))
    with talking("choosing a device"):
        try:
            return _link(service.least_busy(min_num_qubits=num_qubits))
        except QiskitBackendNotFoundError:
            raise InputError(
                f"No device that is online has {num_qubits:,} qubits. Ask for fewer, or try later."
            ) from None


def reconnect(setup: Setup, service: Any = None, backend: Any = None) -> Link:
    """The way back to a run's jobs. It is always the run's own instance that is searched."""
    if backend is not None:
        if not isinstance(device_of(backend), IBMBackend):
            raise InputError("backend must be an IBMBackend, a Batch or a Session. Leave it out.")
        link = _link(backend)
        if (link.name, link.instance) == (setup.device, setup.instance):
            return link
        service = link.service
    if service is None:
        service = _sign_in(setup.account, setup.instance)
    elif not isinstance(service, QiskitRuntimeService):
        raise InputError(
            "service must be a QiskitRuntimeService. Leave it out to use your account."
        )
    hide(service.active_account().get("token"))
    return Link(service, setup.device, setup.instance)


def _link(given: Any) -> Link:
    backend = device_of(given)
    hide(backend.service.active_account().get("token"))
    session = None if given is backend else given
    return Link(backend.service, backend.name, backend._instance, session, backend)


def _sign_in(account: str | None, instance: str | None) -> Any:
    # Neither name is quoted back: it might be a token in the wrong place.
    with talking("signing in"):
        try:
            service = QiskitRuntimeService(name=account, instance=instance)
        except AccountNotFoundError:
            if account is None:
                raise
            raise InputError(
                "No saved account has the name that the profile gives. "
                "Save it with QiskitRuntimeService.save_account(name=..., token=...)."
            ) from None
        except IBMInputValueError:
            raise BackendError(
                "The account has no access to the instance. Check the instance in the profile or "
                "the account; to collect a run, use the account that submitted it."
            ) from None
    hide(service.active_account().get("token"))
    return service


def _find(service: Any, name: str, instance: str | None) -> Any:
    with talking(f"looking for {name}"):
        with contextlib.suppress(QiskitBackendNotFoundError):
            return service.backend(name, instance=instance)
        names = sorted(backend.name for backend in service.backends(instance=instance))
    if not names:  # The client hides a failed request behind an empty list.
        raise BackendError("IBM listed no device for this account. Check its instance, or retry.")
    raise InputError(f"The account has no device {name!r}. {suggest(name, names)}")
