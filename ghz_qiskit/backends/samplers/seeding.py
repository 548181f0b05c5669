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
from scipy.special import bdtrc

from ghz_qiskit.backends.samplers.inspecting import backend_of, comes_from, is_local, look_up
from ghz_qiskit.protocol import words
from ghz_qiskit.protocol.protocols import EQUATOR_KINDS
from ghz_qiskit.protocol.record import Record

MOST_SIMULATED_SHOTS = 2048
"""Aer seeds shot j of set k with seed + 2113 k + j, so longer blocks would share random numbers."""

_SEEDS = ("_seed", "options.seed_simulator", "options.simulator.seed_simulator")
_FURTHER_SEEDS = (
    *("seed", "options.run_options.seed_simulator", "options.backend_options.seed_simulator"),
    *("_options.seed_simulator", "simulator.options.seed_simulator"),
)
_ALIKE, _FALSE_ALARM = 0.9, 1e-9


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

    On the equator each qubit of a twirled state is a fair coin, from setting to setting. One that
    is stuck repeats itself too, but leaves the parity to chance: then most qubits must repeat.
    Within a block, two independent shots differ at most half the time, whatever the last block did.
    """
    plan, size, width = record.plan, record.plan.shots_per_setting, record.plan.target.num_qubits
    counted = record.rows(*EQUATOR_KINDS, rejected=True)
    errors = record.errors[counted]
    by_chance = size == 1 and abs(errors.sum() - len(errors) / 2) <= 2 * np.sqrt(len(errors))
    bits = record.bits if plan.flips is None else record.bits ^ plan.flips
    for lag in {size, sets_per_job * size}:
        rows = np.flatnonzero(counted[lag:] & counted[:-lag])
        if size == 1:
            trials = np.full(width, len(rows))
            repeats = ~(words.take(bits, rows) ^ words.take(bits, rows + lag))
        else:
            rows = rows[rows % size % 2 == 1]
            early, late = (
                words.take(bits, r) ^ words.take(bits, r - 1) for r in (rows, rows + lag)
            )
            trials, repeats = words.column_sums(early, width), early & late
        alike = words.column_sums(repeats, width)
        suspect = (alike > _ALIKE * trials) & (bdtrc(alike - 1, trials, 0.5) < _FALSE_ALARM)
        if suspect.sum() > (width / 2 if by_chance else 0):
            return True
    return False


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
