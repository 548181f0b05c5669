"""Layouts kept in the user's cache folder. Whatever goes wrong here costs only the search's time.

An entry holds the CNOTs alone. Gates and guards are worked out anew, as after a fresh search.
"""

import contextlib
import functools
import hashlib
import json
from dataclasses import replace
from importlib import metadata
from pathlib import Path

import platformdirs

from ghz_qiskit.layout.device import Device
from ghz_qiskit.layout.gates import Blueprint
from ghz_qiskit.layout.objective import Request
from ghz_qiskit.layout.problem import Problem
from ghz_qiskit.support.errors import InputError
from ghz_qiskit.support.writing import write_atomically

_MOST_ENTRIES = 500
_MOST_BYTES = 200_000


class Entry:
    """The place of one request's layout on one calibration."""

    def __init__(self, device: Device, request: Request) -> None:
        self._device, self._request = device, request
        qubits = [(index, replace(qubit, spelling={})) for index, qubit in device.qubits.items()]
        links = [
            (control, target, link.error, link.duration, link.dressing.frames)
            for control, targets in device.links.items()
            for target, link in targets.items()
        ]
        self._key = _digest(repr((_version(), request, qubits, links)).encode())

    def read(self) -> Blueprint | None:
        """The layout, if it is there, is whole, and does what was asked."""
        try:
            if not (path := self._path()).is_file():
                return None
            with path.open("rb") as stream:
                seal, _, body = stream.read(_MOST_BYTES).partition(b"\n")
            if seal != self._seal(body):
                return None
            cnots, watched = json.loads(body)
            blueprint = Blueprint(tuple((c, t) for c, t in cnots), frozenset(watched))
            if not self._is_sound(blueprint):
                return None
        except (OSError, ValueError, TypeError, LookupError, RuntimeError):
            return None
        with contextlib.suppress(OSError):
            path.touch()
        return blueprint

    def write(self, blueprint: Blueprint) -> None:
        """Keep the layout, and drop the entries that were used longest ago."""
        body = json.dumps([blueprint.cnots, sorted(blueprint.watched)]).encode()
        if len(entry := self._seal(body) + b"\n" + body) > _MOST_BYTES:
            return
        with contextlib.suppress(OSError, RuntimeError, InputError):  # The second: no home folder.
            path = self._path()
            path.parent.mkdir(parents=True, exist_ok=True)
            if path.is_symlink():
                path.unlink()
            with write_atomically(path, force=True) as stream:
                stream.write(entry)
            entries = sorted(path.parent.glob("*.layout"), key=lambda file: file.lstat().st_mtime)
            for old in entries[:-_MOST_ENTRIES]:
                old.unlink(missing_ok=True)

    def _path(self) -> Path:
        folder = platformdirs.user_cache_path("ghz-qiskit", appauthor=False)
        return folder / "layouts" / f"{self._key}.layout"

    def _seal(self, body: bytes) -> bytes:
        """It covers the key, so that an entry under another's name is noticed too."""
        return _digest(self._key.encode() + body).encode()

    def _is_sound(self, blueprint: Blueprint) -> bool:
        """Whether it prepares a GHZ state of the right size here, and keeps enough shots."""
        request, (cnots, watched) = self._request, blueprint
        if any(type(qubit) is not int for qubits in (*cnots, watched) for qubit in qubits):
            return False
        holding = {cnots[0][0]}
        for control, target in cnots:
            if control not in holding or target not in self._device.links[control]:
                return False
            holding ^= {target}
        if len(holding) != request.num_qubits or (watched and not request.checks):
            return False
        caught = Problem(self._device, request).unguarded.circuit(blueprint).cost.imag
        return caught <= request.most_caught + 1e-9


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


@functools.cache
def _version() -> str:
    """The search's source counts too, since it changes between releases."""
    source = b""
    with contextlib.suppress(OSError):
        source = b"".join(file.read_bytes() for file in sorted(Path(__file__).parent.glob("*.py")))
    return _digest(metadata.version("ghz-qiskit").encode() + source)
