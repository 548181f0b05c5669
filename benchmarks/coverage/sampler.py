"""Noisy GHZ states and their outcomes, from first principles and with none of the product's code.

Each copy is (|0..0> + e^(i phase) |1..1>)/sqrt 2 with X on a pattern e of qubits and a sign s. In Z
it reads e or its complement. At the angles a_q it reads even bits, whose parity has the mean
s cos(sum of (-1)^(e_q) a_q - phase). A twirl leaves such a copy as it is, so none is applied.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import optimize


class Copies(NamedTuple):
    patterns: np.ndarray
    signs: np.ndarray
    phase: float

    @property
    def good(self) -> np.ndarray:
        """Which are the target, if the phase is 0."""
        return (self.patterns == self.patterns[:, :1]).all(axis=1) & (self.signs > 0)

    def take(self, rows: np.ndarray) -> "Copies":
        return Copies(self.patterns[rows], self.signs[rows], self.phase)

    def spoilt(self, rows: np.ndarray) -> "Copies":
        """The same with a wrong bit and the wrong sign in these rows, which have fidelity 0."""
        patterns = self.patterns.copy()
        patterns[rows] = np.arange(patterns.shape[1]) == 0
        return Copies(patterns, np.where(rows, -1, self.signs), self.phase)

    def measure(self, angles: np.ndarray, in_z: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The bits, for each copy in Z or else at its row of angles."""
        shots, qubits = self.patterns.shape
        turned = np.where(self.patterns, -angles, angles).sum(axis=1)
        odd = rng.uniform(-1, 1, shots) > self.signs * np.cos(turned - self.phase)
        bits = rng.integers(0, 2, (shots, qubits), np.bool_)
        bits[:, 0] ^= np.logical_xor.reduce(bits, axis=1) ^ odd
        return np.where(in_z[:, None], self.patterns ^ (rng.random((shots, 1)) < 0.5), bits)


@dataclass(frozen=True)
class State:
    qubits: int
    scattered: float = 0.0
    """The chance of X on each qubit by itself."""
    patch: float = 0.0
    """The chance that the highest `patch_size` qubits get a uniformly random pattern."""
    patch_size: int = 1
    dephasing: float = 0.0
    """The chance that the sign is random."""
    phase: float = 0.0

    def draw(self, count: int, rng: np.random.Generator) -> Copies:
        patterns = chance(self.scattered, (count, self.qubits), rng)
        patch = chance(0.5, (count, self.patch_size), rng) & chance(self.patch, (count, 1), rng)
        patterns[:, -self.patch_size :] ^= patch
        return Copies(patterns, 1 - 2 * chance(self.dephasing / 2, count, rng), self.phase)

    def population(self, misread: float = 0.0) -> float:
        wrong = either(self.scattered, misread)

        def alike(size: int) -> float:
            return (1 - wrong) ** size + wrong**size

        patched = alike(self.qubits - self.patch_size) / 2**self.patch_size
        return (1 - self.patch) * alike(self.qubits) + self.patch * patched

    def fidelity(self, misread: float = 0.0) -> float:
        """At the state's own phase, as it reads with this chance of a misread on each qubit."""
        coherence = self.population() * (1 - self.dephasing) * (1 - 2 * misread) ** self.qubits
        return (self.population(misread) + coherence) / 2

    def at(self, fidelity: float, misread: float = 0.0) -> "State":
        """The same shape of noise, scaled to give this fidelity."""

        def scaled(factor: float) -> State:
            caps = {"scattered": 0.5, "patch": 1.0, "dephasing": 1.0}
            return replace(self, **{k: min(factor * getattr(self, k), c) for k, c in caps.items()})

        def excess(factor: float) -> float:
            return scaled(factor).fidelity(misread) - fidelity - 1e-12

        return scaled(optimize.brentq(excess, 0, 1e3))


@dataclass(frozen=True)
class Readout:
    up: float = 0.0
    """The chance of reading 0 as 1."""
    down: float = 0.0
    pairs: float = 0.0
    """The chance that two neighbours are misread together."""
    decay: float = 0.0
    """The chance that a 1 decays for good during a reading, as often before it counts as after."""

    def read(self, bits: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """What is read, and what the qubits are left in."""
        bits = bits & ~chance(self.decay / 2, bits.shape, rng)
        wrong = np.where(bits, chance(self.down, bits.shape, rng), chance(self.up, bits.shape, rng))
        paired = chance(self.pairs, (len(bits), bits.shape[1] - 1), rng)
        wrong[:, 1:] ^= paired
        wrong[:, :-1] ^= paired
        return bits ^ wrong, bits & ~chance(self.decay / 2, bits.shape, rng)


def chance(rate: float, shape: int | tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Independent flags, drawn in a time that grows with the number that are set."""
    flags = np.zeros(shape, np.bool_)
    flags.flat[rng.choice(flags.size, rng.binomial(flags.size, rate), replace=False)] = True
    return flags


def either(first: float, second: float) -> float:
    """The chance of exactly one of two independent flips."""
    return first + second - 2 * first * second


def bursts(count: int, length: int, share: float, rng: np.random.Generator) -> np.ndarray:
    """Which shots fall in bursts of this length, which take this share of the time."""
    spoilt = np.repeat(rng.random(count // length + 2) < share, length)
    return spoilt[rng.integers(length) :][:count]


def local(qubits: int) -> State:
    """Flips and dephasing of single qubits: many small patterns."""
    return State(qubits, scattered=0.1 / qubits, dephasing=0.1)


def dominant(qubits: int) -> State:
    """One pattern only. At a fidelity of 1/2 that is |+> beside a smaller GHZ state."""
    return State(qubits, patch=0.5)


def clustered(qubits: int) -> State:
    """Random flips on five qubits: patterns that cancel in all but one string of 32."""
    return State(qubits, patch=0.5, patch_size=5)


def dephased(qubits: int) -> State:
    """At a fidelity of 1/2, the classical mixture."""
    return State(qubits, dephasing=0.5)
