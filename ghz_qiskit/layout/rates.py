"""The noise model, as tables of expected numbers of errors.

Gates depolarize at their calibrated error, and a qubit that waits suffers Pauli-twirled T1 and T2.
"""

import math

from ghz_qiskit.layout.cliffords import FRAME_X, FRAME_Y, FRAME_Z
from ghz_qiskit.layout.device import Device, Qubit

Line = tuple[tuple[float, float, float, float, float], ...]
"""For each frame that a qubit may need next: the duration, bit flips and phase flips of the pulse
that takes it there, then its bit flips and phase flips for each second that it waits."""

LinkRates = tuple[float, float, float, float, Line, Line]
"""A CNOT's duration; the weight of four of its Pauli errors; the errors of the start and the pulse
before it, on an untouched target and on the root; the lines after its control and its target."""

# Durations are multiples of this power of two, so that sums do not depend on their order.
_TICK = 2.0**-36


def expected(probability: float) -> float:
    """The mean number of random events for which at least one happens with this probability."""
    return -math.log1p(-min(probability, 0.999))


def _on_grid(duration: float) -> float:
    return math.ceil(duration / _TICK) * _TICK


def _line(qubit: Qubit, frame: int) -> Line:
    across = 1 / (4 * qubit.t1)
    along = 1 / (2 * qubit.t2) - across
    waiting = (2 * across, along) if frame == FRAME_Z else (across + along, across)
    each = expected(1.5 * qubit.pulse_error) / 3
    pulse = (_on_grid(qubit.pulse_duration), 2 * each, each)
    return tuple(
        (*((0.0, 0.0, 0.0) if needed == frame else pulse), *waiting)
        for needed in (FRAME_Z, FRAME_X, FRAME_Y)
    )


class Rates:
    """A device's error rates in the preparation."""

    def __init__(self, device: Device) -> None:
        self._device = device
        self._links: dict[tuple[int, int], tuple[LinkRates, tuple[int, int]]] = {}

    def link(self, control: int, target: int) -> tuple[LinkRates, tuple[int, int]]:
        """The rates of a CNOT, and the frames that it needs its qubits in."""
        if (control, target) not in self._links:
            link = self._device.links[control][target]
            first, second = self._device.qubits[control], self._device.qubits[target]
            before, after = link.dressing.frames_before, link.dressing.frames_after
            rates = (
                _on_grid(link.duration),
                expected(1.25 * link.error) * 4 / 15,
                expected(second.start_error) + (before[1] != FRAME_Z) * second.pulse_error,
                expected(first.start_error) + (before[0] != FRAME_X) * first.pulse_error,
                _line(first, after[0]),
                _line(second, after[1]),
            )
            self._links[control, target] = rates, before
        return self._links[control, target]
