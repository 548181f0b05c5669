"""Keeping a Sampler's shots independent, on which every interval rests.

With a seed, Qiskit's StatevectorSampler restarts its random numbers for each parameter set, and
Aer's, Runtime's and BackendSamplerV2 for each job. So each job gets a seed of its own. Where a seed
is out of our reach, the shots themselves show its reuse.
"""

import contextlib
import numbers
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy.special import betainc

from ghz_qiskit.backends.samplers.inspecting import backend_of, comes_from, is_local, look_up
from ghz_qiskit.protocol import words
from ghz_qiskit.protocol.protocols import EQUATOR_KINDS
from ghz_qiskit.protocol.record import Record

_SEEDS = ("_seed", "options.seed_simulator", "options.simulator.seed_simulator")
_FURTHER_SEEDS = (
    *("seed", "options.run_options.seed_simulator", "options.backend_options.seed_simulator"),
    *("_options.seed_simulator", "simulator.options.seed_simulator"),
)
_ALIKE, _DRIFT, _FALSE_ALARM = 0.9, 0.15, 1e-9


@contextlib.contextmanager
def fresh_seeds(sampler: Any, key: Sequence[int]) -> Iterator[None]:
    """Replace its seeds for one job. A known simulator always gets one, so that runs repeat."""
    slots = [(sampler, path) for path in _SEEDS if is_local(sampler)]
    for holder in (sampler, backend_of(sampler)):
        slots += [(holder, p) for p in (*_SEEDS, *_FURTHER_SEEDS) if _is_seed(look_up(holder, p))]
    with contextlib.ExitStack() as restore:
        for holder, path in slots:
            head, _, name = path.rpartition(".")
            owner, old = look_up(holder, head), look_up(holder, path)
            rng = np.random.default_rng([*key, abs(int(old)) if _is_seed(old) else 0])
            streams = comes_from(owner, "qiskit.primitives.statevector_sampler.")
            if _put(owner, name, rng if streams else int(rng.integers(1, 2**31))):
                restore.callback(_put, owner, name, old)
        yield


def reuses_numbers(record: Record, sets_per_job: int) -> bool:
    """Whether some qubit repeats its bits from one setting to the next, or between jobs.

    On the equator each qubit of a twirled state is a fair coin, but for its readout's bias. One
    that is stuck repeats itself too, but leaves the parity to chance: then most qubits must repeat.
    Within a block, two independent shots differ at most half the time, whatever the last block did.
    """
    plan, size, width = record.plan, record.plan.shots_per_setting, record.plan.target.num_qubits
    counted = record.rows(*EQUATOR_KINDS, rejected=True)
    if not (rows := np.flatnonzero(counted)).size:
        return False
    by_chance = abs(record.errors[rows].sum() - len(rows) / 2) <= 2 * np.sqrt(len(rows))
    bits = record.bits if plan.flips is None else record.bits ^ plan.flips
    shots = words.unpack(words.take(bits, rows), width).reshape(-1, size, width)
    # A Sampler may sort a block's shots, so the first test only counts them.
    blocks, ones, bias = rows[::size] // size, shots.sum(axis=1), shots.mean(axis=(0, 1))
    usual, differ = bias**2 + (1 - bias) ** 2, shots[:, 1::2] ^ shots[:, : size - 1 : 2]
    for lag in {1, sets_per_job}:
        _, early, late = np.intersect1d(blocks + lag, blocks, return_indices=True)
        same, both = (ones[early] == ones[late]).sum(axis=0), differ[early] & differ[late]
        if (
            _too_often(same, len(early), 0.5, _ALIKE).sum() > (width / 2 if by_chance else 0)
            or _too_often(same, len(early), usual, usual + _DRIFT).any()
            or _too_often(both.sum((0, 1)), differ[early].sum((0, 1)), 0.5, _ALIKE).any()
        ):
            return True
    return False


def _too_often(hits: Any, trials: Any, chance: Any, share: Any) -> Any:
    """Whether the hits are above a share, and beyond what their chance explains."""
    return (hits > share * trials) & (betainc(hits, trials - hits + 1, chance) < _FALSE_ALARM)


def _is_seed(value: object) -> bool:
    return isinstance(value, numbers.Integral)


def _put(owner: Any, name: str, value: object) -> bool:
    """Whether there was such a slot to write."""
    if isinstance(owner, dict):
        owner[name] = value
        return True
    with contextlib.suppress(AttributeError):  # A property that cannot be set.
        if hasattr(owner, name):
            setattr(owner, name, value)
            return True
    return False
