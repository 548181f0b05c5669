"""What is left to spend, and the blocks and shots that use it best."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ghz_qiskit.estimator.blocks import forecast_margin
from ghz_qiskit.protocol.drawing import MANY_BLOCKS

# IBM's usual times, with room for a job's overhead. A device's own quote corrects them.
_SHOT_S, _SETTING_S, _RUN_S = 0.27e-3, 3e-3, 3.0
_WITHOUT_ROOM, _MOST_SETTINGS = 2 / 3, 4000
_FEWEST_PILOT_BLOCKS, _PILOT_BLOCKS = 12, 240
_BLOCK_SIZES = tuple(round(1.25**power) for power in range(3, 32))


class Shots(NamedTuple):
    """The shots for a run's estimate."""

    blocks: int
    size: int

    @property
    def total(self) -> int:
        """Without those for the phase."""
        return self.blocks * self.size


@dataclass(frozen=True)
class Allowance:
    """Limits that all hold at once."""

    seconds: float
    shots: float
    settings: float
    smallest_block: int
    longest_run: float
    pace: float = 1.0
    """How many times slower the backend is than a usual IBM device."""
    setting_s: float = _SETTING_S

    def __mul__(self, share: float) -> Self:
        seconds, shots, settings = (share * n for n in (self.seconds, self.shots, self.settings))
        return replace(self, seconds=seconds, shots=shots, settings=settings)

    @property
    def sizes(self) -> list[int]:
        """The sizes of block to choose from."""
        return sorted({max(size, self.smallest_block) for size in _BLOCK_SIZES})

    def time_of(self, shots: int, size: int) -> float:
        """The most seconds that a run should take."""
        return self.pace * (_RUN_S + shots * (_SHOT_S + self.setting_s / size))

    def after(self, shots: int, size: int, seconds: float | None = None) -> Self:
        """What a run leaves. With no seconds of its own it counts as on an IBM device."""
        return replace(
            self,
            seconds=self.seconds - (self.time_of(shots, size) if seconds is None else seconds),
            shots=self.shots - shots,
            settings=self.settings - shots // size,
        )

    def knowing(self, shots: int, size: int, charged: float) -> Self:
        """A charge above the forecast is put down to the settings, whose cost is not published."""
        if charged <= self.time_of(shots, size):
            return self
        loading = charged / self.pace - _WITHOUT_ROOM * (_RUN_S + shots * _SHOT_S)
        return replace(self, setting_s=loading * size / shots)

    def blocks_of(self, size: int) -> int:
        """The most blocks of this size that one run can have."""
        # A job that meets its cap gives nothing, so half of that is kept spare.
        usable = min(self.seconds / self.pace - _RUN_S, (self.longest_run / self.pace - _RUN_S) / 2)
        in_time = usable / (size * _SHOT_S + self.setting_s)
        return max(math.floor(min(in_time, self.shots / size, self.settings, _MOST_SETTINGS)), 0)

    def for_pilot(self, wanted: float) -> Shots | None:
        """About this many shots, or as many as can be, with room for those for the phase."""
        # The phase takes two thirds as many blocks again, rounded up.
        choices = [Shots(min(self.blocks_of(s) * 3 // 5, _PILOT_BLOCKS), s) for s in self.sizes]
        return max(
            (shots for shots in choices if shots.blocks >= _FEWEST_PILOT_BLOCKS),
            # Few long blocks would say little about how settings differ.
            key=lambda shots: min(shots.total, wanted) / (1 + 10 / shots.blocks),
            default=None,
        )

    def for_claim(
        self, fidelity: float, acceptance: float | None, level: float, wanted: float
    ) -> tuple[Shots, float] | None:
        """The cheapest shots that prove a margin of `wanted`, or else the best, with theirs."""
        choices = []
        for size in (size for size in self.sizes if self.blocks_of(size) >= MANY_BLOCKS):
            for blocks in {round(n) for n in np.geomspace(MANY_BLOCKS, self.blocks_of(size), 12)}:
                kept, shots = size * (acceptance or 1.0), Shots(blocks, size)
                margin = forecast_margin(fidelity, blocks, kept, level, acceptance=acceptance)
                choices.append(
                    (max(margin, wanted), self.time_of(shots.total, size), shots, margin)
                )
        return min(choices)[2:] if choices else None
