"""Noise as both simulators read it, from a profile or from a device's calibration."""

import functools
import math
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol

from qiskit.transpiler import Target as Device

from ghz_qiskit.backends.config import Profile
from ghz_qiskit.circuits.compiling import AER_NOISE

Qubits = tuple[int, ...]
_NOT_PULSES = ("rz", "measure", "reset", *AER_NOISE)


@dataclass(frozen=True)
class Depolarizing:
    """With this chance the qubits are left maximally mixed."""

    qubits: Qubits
    chance: float


@dataclass(frozen=True)
class Dephasing:
    """With this chance Z acts on the qubit."""

    qubits: Qubits
    chance: float


@dataclass(frozen=True)
class Relaxation:
    """Decay towards |0> over a time, given as multiples of T1 and of T2."""

    qubits: Qubits
    in_t1: float
    in_t2: float

    def twirled(self) -> tuple[float, float]:
        """The chance of X, which is also that of Y, and the chance of Z."""
        flip = -math.expm1(-self.in_t1) / 4
        return flip, max(-math.expm1(-self.in_t2) / 2 - flip, 0.0)


@dataclass(frozen=True)
class OverRotation:
    """A further turn about X on the last qubit, controlled by the first if there are two."""

    qubits: Qubits
    angle: float


Channel = Depolarizing | Dephasing | Relaxation | OverRotation


class Noise(Protocol):
    """What the simulators ask about noise. Times are in seconds."""

    dt: float | None
    """The unit of a delay that is given in samples."""

    def duration(self, name: str, qubits: Qubits) -> float:
        """How long an instruction takes."""

    def after(self, name: str, qubits: Qubits) -> list[Channel]:
        """The noise that follows a gate."""

    def waiting(self, qubit: int, time: float) -> list[Channel]:
        """The noise on a qubit that waits."""

    def misread(self, qubit: int) -> tuple[float, float]:
        """The chances that a 0 is read as 1, and a 1 as 0."""

    def start_error(self, qubit: int) -> float:
        """The chance that a qubit starts in |1>."""


def _relaxation(qubit: int, time: float, t1: float | None, t2: float | None) -> list[Channel]:
    if time <= 1e-15 or not (t1 or t2):
        return []
    in_t1 = time / t1 if t1 else 0.0
    # Calibrations can give a T2 above the physical limit of 2 T1.
    return [Relaxation((qubit,), in_t1, max(time / t2 if t2 else 0.0, in_t1 / 2))]


class ProfileNoise:
    """The same noise on every qubit. rz is a change of frame: instant and perfect."""

    dt: float | None = None

    def __init__(self, profile: Profile) -> None:
        self._profile = profile

    def duration(self, name: str, qubits: Qubits) -> float:
        if name in _NOT_PULSES:
            return 0.0
        profile = self._profile
        return 1e-9 * (profile.gate_time_1q_ns if len(qubits) == 1 else profile.gate_time_2q_ns)

    def after(self, name: str, qubits: Qubits) -> list[Channel]:
        if name in _NOT_PULSES:
            return []
        profile = self._profile
        channels: list[Channel] = []
        if profile.over_rotation and name != "id":
            channels.append(OverRotation(qubits, profile.over_rotation))
        if chance := profile.depolarizing_1q if len(qubits) == 1 else profile.depolarizing_2q:
            channels.append(Depolarizing(qubits, chance))
        for qubit in qubits:
            if profile.dephasing:
                channels.append(Dephasing((qubit,), profile.dephasing))
            channels += self.waiting(qubit, self.duration(name, qubits))
        return channels

    def waiting(self, qubit: int, time: float) -> list[Channel]:
        return _relaxation(qubit, time * 1e6, self._profile.t1_us, self._profile.t2_us)

    def misread(self, qubit: int) -> tuple[float, float]:
        return self._profile.readout_0_to_1, self._profile.readout_1_to_0

    def start_error(self, qubit: int) -> float:
        return self._profile.start_error


class DeviceNoise:
    """Gates depolarize at their calibrated error, which already counts decay during the gate.

    A value that the calibration lacks is the median of its kind.
    """

    def __init__(self, device: Device, start_errors: Sequence[float] = ()) -> None:
        self._device, self._start_errors = device, start_errors
        self.dt: float | None = device.dt
        self._typical = functools.cache(self._find_typical)

    def duration(self, name: str, qubits: Qubits) -> float:
        return self._look_up(name, qubits, "duration")

    def after(self, name: str, qubits: Qubits) -> list[Channel]:
        error = 0.0 if name == "measure" else self._look_up(name, qubits, "error")
        return [Depolarizing(qubits, min(error / (1 - 0.5 ** len(qubits)), 1.0))] if error else []

    def waiting(self, qubit: int, time: float) -> list[Channel]:
        known = self._device.qubit_properties
        t1, t2 = (
            getattr(known and known[qubit], kind, None) or self._typical(None, kind)
            for kind in ("t1", "t2")
        )
        return _relaxation(qubit, time, t1, t2)

    def misread(self, qubit: int) -> tuple[float, float]:
        error = self._look_up("measure", (qubit,), "error")
        return error, error

    def start_error(self, qubit: int) -> float:
        return self._start_errors[qubit] if self._start_errors else 0.0

    def _look_up(self, name: str, qubits: Qubits, kind: str) -> float:
        if name == "sx":  # The measurement layer's pulse, on a device that has another.
            name = next((n for n in ("sx", "rx", "r", "u", "u3", "h") if n in self._device), name)
        if name not in self._device:
            return 0.0
        entries = self._device[name]
        value = getattr(entries.get(qubits, entries.get(None)), kind, None)
        return float(self._typical(name, kind) if value is None else value)

    def _find_typical(self, name: str | None, kind: str) -> float:
        entries: Iterable[object] = (
            self._device[name].values() if name else self._device.qubit_properties or ()
        )
        known = [value for entry in entries if (value := getattr(entry, kind, None)) is not None]
        return float(statistics.median(known)) if known else 0.0
