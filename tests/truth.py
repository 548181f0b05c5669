"""Truths from dense linear algebra, with none of the product's scoring or simulators."""

import functools

import numpy as np
from qiskit.quantum_info import DensityMatrix, Statevector
from scipy import stats

from ghz_qiskit import Record
from ghz_qiskit.protocol import words
from ghz_qiskit.protocol.protocols import Kind

SIGMAS = 4.5
"""Each statistical assertion fails by chance about once in 150,000 seeds."""
_TO_Z = {
    "X": np.array([[1, 1], [1, -1]]) / np.sqrt(2),
    "Y": np.array([[1, -1j], [1, 1j]]) / np.sqrt(2),
    "Z": np.eye(2),
    "I": np.eye(2),
}


def ket(target):
    vector = np.zeros(2**target.num_qubits, complex)
    index = int(target.bits, 2)
    vector[index], vector[-1 - index] = 1, target.sign * np.exp(1j * target.phase)
    return Statevector(vector / np.sqrt(2))


def projector(target):
    return DensityMatrix(ket(target)).data


def fidelity(state, target):
    return float(np.trace(DensityMatrix(state).data @ projector(target)).real)


def noisy_ghz(target, value):
    """The target mixed with white noise down to a fidelity."""
    size = 2**target.num_qubits
    weight = (value - 1 / size) / (1 - 1 / size)
    return weight * projector(target) + (1 - weight) * np.eye(size) / size


def _rotation(setting, target):
    if "pi" not in setting:
        return functools.reduce(np.kron, [_TO_Z[letter] for letter in setting])
    angle = int(setting.split("*")[0]) * np.pi / target.num_qubits
    turns = [np.exp(-1j * angle * (-1) ** int(bit)) for bit in target.bits]
    return functools.reduce(np.kron, [np.array([[1, t], [1, -t]]) / np.sqrt(2) for t in turns])


def measured(plan, states, rng, which=None):
    """A record of Born-rule outcomes: shot n measures states[which[n]]. The twirl is left out."""
    settings = np.array(plan.settings())
    which = np.zeros(len(plan), int) if which is None else which
    outcomes = np.zeros(len(plan), int)
    for setting in np.unique(settings):
        rotation = _rotation(setting, plan.target)
        for index, state in enumerate(states):
            rows = np.flatnonzero((settings == setting) & (which == index))
            chances = np.einsum("ij,jk,ik->i", rotation, state, rotation.conj()).real.clip(0)
            outcomes[rows] = rng.choice(len(chances), len(rows), p=chances / chances.sum())
    bits = (outcomes[:, None] >> np.arange(plan.target.num_qubits)) & 1
    return Record(plan=plan, bits=words.pack(bits.astype(bool)))


def split(record, parts):
    """One long record of fresh shots as many independent runs."""
    size = len(record.plan) // parts
    for start in range(0, size * parts, size):
        rows = slice(start, start + size)
        rereads = None if record.rereads is None else record.rereads[rows]
        yield Record(plan=record.plan[rows], bits=record.bits[rows], rereads=rereads)


def assert_near(result, truth, slack=0.0):
    assert abs(result.fidelity - truth) <= SIGMAS * result.std_error + slack + 1e-12


def assert_calibrated(results, truth):
    """Repeated estimates are unbiased, and scatter as their own error bars say."""
    values = np.array([result.fidelity for result in results])
    claimed = np.mean([result.std_error**2 for result in results])
    assert abs(values.mean() - truth) <= SIGMAS * np.sqrt(claimed / len(values))
    assert abs(values.var(ddof=1) / claimed - 1) <= SIGMAS * np.sqrt(2 / len(values))


def assert_covers(results, truths, level=0.95):
    """Both the interval and the lower bound hold at least this often, within sampling error."""
    pairs = list(zip(results, np.broadcast_to(truths, len(results)), strict=True))
    allowed = stats.binom.isf(1e-4, len(pairs), 1 - level)
    assert sum(not r.interval[0] <= truth <= r.interval[1] for r, truth in pairs) <= allowed
    assert sum(r.lower_bound > truth for r, truth in pairs) <= allowed


def pauli_record(plan, rng, flipped=False, negated=False, *, start=0.0, **readout):
    """The record of a target with Pauli errors: `flipped` qubits and a `negated` sign, by shot.

    `start` is the chance of a wrong bit before readout in a calibration shot.
    """
    shape = rows, width = len(plan), plan.target.num_qubits
    t = np.array([bit == "1" for bit in reversed(plan.target.bits)])
    string = np.broadcast_to(t ^ flipped, shape)
    ys = words.unpack(plan.masks, width)
    turns = ys.sum(axis=1) / 2 + (ys & string).sum(axis=1) + (plan.target.sign < 0) + negated
    if plan.angle_steps is not None:
        turns = turns + plan.angle_steps * (1 - 2 * (string ^ t).sum(axis=1) / width)
    bits = rng.integers(0, 2, shape, bool)
    odd = rng.random(rows) > (1 + np.cos(np.pi * turns)) / 2
    bits[:, 0] ^= (bits.sum(axis=1) % 2 == 1) ^ odd
    in_z, idle = plan.of_kind(Kind.Z), plan.of_kind(Kind.CALIBRATION)
    bits[in_z] = string[in_z] ^ rng.integers(0, 2, (in_z.sum(), 1), bool)
    bits[idle] = rng.random((idle.sum(), width)) < start
    if not readout:
        return Record(plan=plan, bits=words.pack(bits))
    flips = words.unpack(plan.flips, width)
    first, left = _read(bits ^ flips, rng, **readout)
    second = np.zeros(shape, bool)
    second[idle] = _read(left[idle], rng, **readout)[0] ^ flips[idle]
    return Record(plan=plan, bits=words.pack(first ^ flips), rereads=words.pack(second))


def _read(held, rng, up=0.0, down=0.0, decay=0.0, pairs=0.0):
    """What is read and what is left. Half of the decays come early enough to be read."""
    luck = rng.random(held.shape, np.float32)
    early = held & (luck >= decay / 2)
    read = early ^ (rng.random(held.shape, np.float32) < np.where(early, down, up))
    if pairs:
        together = rng.random((len(held), held.shape[1] - 1), np.float32) < pairs
        read[:, 1:] ^= together
        read[:, :-1] ^= together
    return read, held & (luck >= decay)
