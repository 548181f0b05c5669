"""Sources of many noisy copies, which know the true fidelity of each.

Wherever a source takes a state, it may be a fidelity (under white noise), "mixed" for the
maximally mixed state, a state vector or a density matrix.
"""

from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

import numpy as np

from ghz_qiskit.network.states import Copies, State, check_state, in_states, with_white_noise
from ghz_qiskit.protocol.target import Target
from ghz_qiskit.protocol.words import Flags, Floats, Integers
from ghz_qiskit.support.errors import InputError, check_integer, check_number

MAX_TOTAL = 1_000_000


class Moments(NamedTuple):
    """Expectations over runs of means over the copies. They decide the exact errors."""

    fidelity: float
    population: float
    variance: float
    """Of a copy's fidelity."""
    variance_of_mean: float
    """Of a run's mean fidelity."""


class Source(ABC):
    """A source of copies. To add one, subclass this and write `fidelities`."""

    @abstractmethod
    def fidelities(self, target: Target, total: int, rng: np.random.Generator) -> Floats:
        """The true fidelity of each of the `total` copies of one run, drawn with `rng` alone."""

    def _copies(self, target: Target, total: int, rng: np.random.Generator) -> Copies:
        fidelities = np.asarray(self.fidelities(target, total, rng), float)
        if fidelities.shape != (total,) or not np.all((fidelities >= 0) & (fidelities <= 1)):
            raise InputError(f"{self}.fidelities must return {total:,} numbers from 0 to 1.")
        return with_white_noise(fidelities, target)

    def _moments(self, target: Target, total: int) -> Moments | None:
        return None

    def __str__(self) -> str:
        values = vars(self).values() if hasattr(self, "__dataclass_fields__") else ()
        short = [
            f"{value:g}" if isinstance(value, float) else value if np.isscalar(value) else "..."
            for value in values
        ]
        return f"{type(self).__name__}({', '.join(map(str, short))})"


@dataclass(frozen=True)
class Independent(Source):
    """Every copy is in the same state, whatever the others are."""

    state: State

    def __post_init__(self) -> None:
        object.__setattr__(self, "state", check_state("state", self.state))

    def fidelities(self, target: Target, total: int, rng: np.random.Generator) -> Floats:
        """The true fidelity of each copy of one run."""
        return self._copies(target, total, rng).fidelities

    def _copies(self, target: Target, total: int, rng: np.random.Generator) -> Copies:
        return Copies(*np.repeat(in_states([self.state], target), total, axis=1))

    def _moments(self, target: Target, total: int) -> Moments:
        (fidelity,), (population,) = in_states([self.state], target)
        return Moments(fidelity, population, 0.0, 0.0)


@dataclass(frozen=True)
class Drift(Source):
    """The fidelity moves evenly from `start` to `end`, under white noise."""

    start: float
    end: float

    def __post_init__(self) -> None:
        check_number("start", self.start, 0, 1)
        check_number("end", self.end, 0, 1)

    def fidelities(self, target: Target, total: int, rng: np.random.Generator) -> Floats:
        """The true fidelity of each copy of one run."""
        return np.linspace(self.start, self.end, total)

    def _moments(self, target: Target, total: int) -> Moments:
        fidelities, populations = with_white_noise(np.linspace(self.start, self.end, total), target)
        return Moments(fidelities.mean(), populations.mean(), fidelities.var(), 0.0)


class _Switching(Source):
    """A stationary process that puts each copy in a normal or a spoilt state."""

    @abstractmethod
    def _states(self) -> list[State]:
        """The normal and the spoilt state."""

    @abstractmethod
    def _spoilt(self, total: int, rng: np.random.Generator) -> Flags:
        """Which copies of one run are spoilt."""

    @abstractmethod
    def _statistics(self, lags: Integers) -> tuple[float, Floats]:
        """The chance that a copy is spoilt, and the covariance of that between two copies."""

    def fidelities(self, target: Target, total: int, rng: np.random.Generator) -> Floats:
        """The true fidelity of each copy of one run."""
        return self._copies(target, total, rng).fidelities

    def _copies(self, target: Target, total: int, rng: np.random.Generator) -> Copies:
        spoilt = self._spoilt(total, rng).view(np.uint8)
        return Copies(*(pair.take(spoilt) for pair in in_states(self._states(), target)))

    def _moments(self, target: Target, total: int) -> Moments:
        fidelities, populations = in_states(self._states(), target)
        lags = np.arange(total)
        chance, covariances = self._statistics(lags)
        covariances = covariances * np.ptp(fidelities) ** 2
        of_mean = (2 * (total - lags) @ covariances - total * covariances[0]) / total**2
        shares = np.array([1 - chance, chance])
        return Moments(shares @ fidelities, shares @ populations, covariances[0], of_mean)


@dataclass(frozen=True)
class DarkCounts(_Switching):
    """The dark counts of the paper's NV centres: a Markov chain of two states.

    Args:
        probability: Pd, the chance of a dark count in any one copy.
        delta: Neighbouring copies have the correlation 1 - delta, so 1 makes them independent.
        dark: The state of a copy with a dark count.
        normal: The state of any other.

    >>> DarkCounts(0.5, delta=2).fidelities(Target(3), 4, np.random.default_rng(1)).tolist()
    [1.0, 0.125, 1.0, 0.125]
    """

    probability: float
    delta: float = 1.0
    _: KW_ONLY
    dark: State = "mixed"
    normal: State = 1.0

    def __post_init__(self) -> None:
        chance = check_number("probability", self.probability, 0, 1)
        limit = 1 / max(chance, 1 - chance)
        if not 0 < check_number("delta", self.delta) <= limit * (1 + 1e-12):
            raise InputError(
                f"At a dark-count probability of {chance:g}, delta must be above 0 and at most "
                f"{limit:.10g}, not {self.delta:.10g}."
            )
        for name in ("dark", "normal"):
            object.__setattr__(self, name, check_state(name, getattr(self, name)))

    def _states(self) -> list[State]:
        return [self.normal, self.dark]

    def _spoilt(self, total: int, rng: np.random.Generator) -> Flags:
        luck, places = rng.random(total), np.arange(total)
        after_normal = luck < self.delta * self.probability
        after_dark = luck < 1 - self.delta * (1 - self.probability)
        after_normal[0] = after_dark[0] = luck[0] < self.probability
        # Where the two agree the past does not matter. In between, the state stays or alternates.
        settled = np.maximum.accumulate(places * (after_normal == after_dark))
        dark: Flags = after_dark[settled]
        return dark ^ ((places - settled) & 1).astype(np.bool_) if self.delta > 1 else dark

    def _statistics(self, lags: Integers) -> tuple[float, Floats]:
        chance = self.probability
        return chance, chance * (1 - chance) * (1.0 - self.delta) ** lags


@dataclass(frozen=True)
class Bursts(_Switching):
    """Bursts of noise that begin at random, and may overlap.

    Args:
        rate: The chance that a burst begins at any one copy.
        length: The number of copies that a burst spoils.
        burst: The state of a copy in a burst.
        normal: The state of any other.
    """

    rate: float
    length: int
    _: KW_ONLY
    burst: State = "mixed"
    normal: State = 1.0

    def __post_init__(self) -> None:
        check_number("rate", self.rate, 0, 1)
        check_integer("length", self.length, 1, MAX_TOTAL)
        for name in ("burst", "normal"):
            object.__setattr__(self, name, check_state(name, getattr(self, name)))

    def _states(self) -> list[State]:
        return [self.normal, self.burst]

    def _spoilt(self, total: int, rng: np.random.Generator) -> Flags:
        begun = np.cumsum(rng.random(total + self.length) < self.rate)
        spoilt: Flags = begun[self.length :] > begun[:total]
        return spoilt

    def _statistics(self, lags: Integers) -> tuple[float, Floats]:
        calm = (1.0 - self.rate) ** self.length
        return 1 - calm, calm * ((1.0 - self.rate) ** np.minimum(lags, self.length) - calm)
