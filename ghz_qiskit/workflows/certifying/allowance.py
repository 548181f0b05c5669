"""What is left to spend, and the blocks and shots that use it best."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ghz_qiskit.estimator.blocks import forecast_margin
from ghz_qiskit.protocol.drawing import MANY_BLOCKS

# IBM's usual times, with room for a job's overhead. A device's own quote corrects them.
_SHOT_S, _SETTING_S, _RUN_S = 0.27e-3, 3e-3, 3.0
_MOST_SETTINGS = 4000
_FEWEST_PILOT_BLOCKS, _PILOT_BLOCKS = 12, 240
_BLOCK_SIZES = tuple(sorted({round(1.25**power) for power in range(3, 32)}))


class Shots(NamedTuple):
    """The shots for a run's estimate."""

    blocks: int
    size: int


@dataclass(frozen=True)
class Allowance:
    """Limits that all hold at once."""

    seconds: float
    shots: float
    settings: float
    pace: float = 1.0
    """How many times slower the backend is than a usual IBM device."""

    def __mul__(self, share: float) -> "Allowance":
        return Allowance(share * self.seconds, share * self.shots, share * self.settings, self.pace)

    def time_of(self, shots: int, size: int) -> float:
        """The most seconds that a run should take."""
        return self.pace * (_RUN_S + shots * (_SHOT_S + _SETTING_S / size))

    def after(self, shots: int, size: int, seconds: float) -> "Allowance":
        """What a run leaves. One that charges no time counts as on an IBM device."""
        seconds = self.seconds - (seconds or self.time_of(shots, size))
        return Allowance(seconds, self.shots - shots, self.settings - shots // size, self.pace)

    def blocks_of(self, size: int) -> int:
        """The most blocks of this size that one run can have."""
        in_time = (self.seconds / self.pace - _RUN_S) / (size * _SHOT_S + _SETTING_S)
        return max(math.floor(min(in_time, self.shots / size, self.settings, _MOST_SETTINGS)), 0)

    def for_pilot(self, wanted: float, fewest: int) -> Shots | None:
        """Up to this many shots, in blocks of `fewest` or more, and those for the phase."""
        # The phase takes two thirds as many blocks again, rounded up.
        most = {s: int((self.blocks_of(s) - 1) * 3 / 5) for s in _sizes(fewest)}
        choices = [Shots(min(blocks, _PILOT_BLOCKS), size) for size, blocks in most.items()]
        choices = [shots for shots in choices if shots.blocks >= _FEWEST_PILOT_BLOCKS]
        # Few long blocks would say little about how settings differ.
        reach = [min(s.blocks * s.size, wanted) / (1 + 10 / s.blocks) for s in choices]
        return choices[int(np.argmax(reach))] if choices else None

    def for_claim(
        self, fidelity: float, acceptance: float | None, level: float, wanted: float, fewest: int
    ) -> tuple[Shots, float] | None:
        """The cheapest shots with a proved margin of `wanted`, or else the best, and their margin."""
        choices = []
        for size in _sizes(fewest):
            if (most := self.blocks_of(size)) < MANY_BLOCKS:
                continue
            for blocks in (
                np.unique(np.geomspace(MANY_BLOCKS, most, 12).round()).astype(int).tolist()
            ):
                kept = size * (acceptance or 1.0)
                margin = forecast_margin(fidelity, blocks, kept, level, acceptance=acceptance)
                price = blocks * (size * _SHOT_S + _SETTING_S)
                choices.append((max(margin, wanted), price, Shots(blocks, size), margin))
        return min(choices)[2:] if choices else None


def _sizes(fewest: int) -> list[int]:
    return sorted({max(size, fewest) for size in _BLOCK_SIZES})
