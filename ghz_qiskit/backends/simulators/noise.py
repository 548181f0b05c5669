"""Noise as both simulators read it, from a profile or from a device's calibration."""

import functools
import math
import statistics
from collections.abc import Iterable, Sequence
from typing import Protocol

from qiskit.transpiler import Target as Device

from ghz_qiskit.backends.config import Profile
from ghz_qiskit.backends.simulators.channels import (
    BitFlip,
    Channel,
    Dephasing,
    Depolarizing,
    OverRotation,
    Qubits as Qubits,
    Reading,
    Relaxation,
)
from ghz_qiskit.circuits.compiling import AER_NOISE
from ghz_qiskit.circuits.wires import is_measurement

_NOT_PULSES = ("rz", "initialize", *AER_NOISE)


class Noise(Protocol):
    """What the simulators ask about noise. Times are in seconds."""

    dt: float | None
    """The unit of a delay that is given in samples."""
    latency: float
    """The time from the end of a measurement until a gate can depend on its bit."""

    def duration(self, name: str, qubits: Qubits) -> float:
        """How long an instruction takes."""

    def after(self, name: str, qubits: Qubits) -> list[Channel]:
        """The noise that follows a gate or a reset."""

    def waiting(self, qubit: int, time: float) -> list[Channel]:
        """The noise on a qubit that waits."""

    def misread(self, qubit: int, name: str = "measure") -> tuple[float, float]:
        """The chances that a 0 is read as 1, and a 1 as 0, decay during the reading included."""

    def start_error(self, qubit: int) -> float:
        """The chance that a qubit starts in |1>."""


def is_reset(name: str) -> bool:
    """Whether it is `reset`, or one of a device's other ways to reset."""
    return name.partition("_")[0] == "reset"


def start_errors(noise: Noise, qubits: Iterable[int]) -> list[Channel]:
    """The noise on qubits that should be in |0>: at the start, or after a reset."""
    return [BitFlip((qubit,), chance) for qubit in qubits if (chance := noise.start_error(qubit))]


def reading(noise: Noise, qubit: int, name: str = "measure") -> Reading:
    """A measurement whose qubit is used again. Its own bit is misread just as `misread` says.

    Decay in its first half is among those misreads, as far as they leave room for it.
    """
    up, down = noise.misread(qubit, name)
    waits = noise.waiting(qubit, noise.duration(name, (qubit,)))
    in_t1 = sum(channel.in_t1 for channel in waits if isinstance(channel, Relaxation))
    early = min(-math.expm1(-in_t1 / 2), down / (1 - up) if up + down < 1 else 0.0)
    rest = max(down - early * (1 - up), 0.0) / (1 - early)
    return Reading(early, up, rest, max(1 - math.exp(-in_t1) / (1 - early), 0.0))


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
        self._profile, self.latency = profile, 1e-9 * profile.feed_forward_time_ns

    def duration(self, name: str, qubits: Qubits) -> float:
        profile = self._profile
        if is_measurement(name) or is_reset(name):
            return 1e-9 * profile.readout_time_ns
        if name in _NOT_PULSES:
            return 0.0
        return 1e-9 * (profile.gate_time_1q_ns if len(qubits) == 1 else profile.gate_time_2q_ns)

    def after(self, name: str, qubits: Qubits) -> list[Channel]:
        if name in _NOT_PULSES or is_reset(name):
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

    def misread(self, qubit: int, name: str = "measure") -> tuple[float, float]:
        return self._profile.readout_0_to_1, self._profile.readout_1_to_0

    def start_error(self, qubit: int) -> float:
        return self._profile.start_error


class DeviceNoise:
    """Gates depolarize at their calibrated error, which already counts decay during the gate.

    A value that the calibration lacks is the median of its kind.
    """

    latency = 1e-9 * Profile().feed_forward_time_ns  # No calibration gives it.

    def __init__(self, device: Device, start_errors: Sequence[float] = ()) -> None:
        self._device, self._start_errors = device, start_errors
        self.dt: float | None = device.dt
        self._typical = functools.cache(self._find_typical)

    def duration(self, name: str, qubits: Qubits) -> float:
        return self._look_up(name, qubits, "duration")

    def after(self, name: str, qubits: Qubits) -> list[Channel]:
        error = self._error(name, qubits)
        return [Depolarizing(qubits, min(error / (1 - 0.5 ** len(qubits)), 1.0))] if error else []

    def waiting(self, qubit: int, time: float) -> list[Channel]:
        known = self._device.qubit_properties
        t1, t2 = (
            getattr(known and known[qubit], kind, None) or self._typical(None, kind)
            for kind in ("t1", "t2")
        )
        return _relaxation(qubit, time, t1, t2)

    def misread(self, qubit: int, name: str = "measure") -> tuple[float, float]:
        error = self._error(name, (qubit,))
        return error, error

    def start_error(self, qubit: int) -> float:
        return self._start_errors[qubit] if self._start_errors else 0.0

    def _error(self, name: str, qubits: Qubits) -> float:
        return self._look_up(name, qubits, "error")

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


class FaultyNoise(DeviceNoise):
    """A device that is worse than its calibration, by the faults of a profile."""

    def __init__(self, device: Device, start_errors: Sequence[float], profile: Profile) -> None:
        super().__init__(device, start_errors)
        self._scale, self._dead = profile.error_scale, set(profile.dead_qubits)

    def waiting(self, qubit: int, time: float) -> list[Channel]:
        return super().waiting(qubit, self._scale * time)

    def _error(self, name: str, qubits: Qubits) -> float:
        error, useless = super()._error(name, qubits), 1 - 0.5 ** len(qubits)
        if self._dead.intersection(qubits) and name != "rz":
            return useless
        return min(self._scale * error, max(error, useless))
