"""Shots from a backend that gives only counts, as IQM's fake ones do.

BackendSamplerV2 takes a result with no list of shots for one in which every bit was 0.
"""

import contextlib
from collections.abc import Iterator, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
from qiskit.primitives import BackendSamplerV2


@contextlib.contextmanager
def shots_from_counts(sampler: Any, key: Sequence[int]) -> Iterator[None]:
    """List the shots of any such result, in a random order: no estimate uses that in a block."""
    if not isinstance(sampler, BackendSamplerV2):
        yield
        return
    run, rng = sampler.backend.run, np.random.default_rng(key)

    def listed(job: Any) -> Any:
        result = job.result()
        for data in (experiment.data for experiment in result.results):
            if not getattr(data, "memory", None):
                shots = [_in_hex(bits) for bits, count in data.counts.items() for _ in range(count)]
                data.memory = rng.permutation(shots).tolist()
        return result

    def running(*circuits: Any, **options: Any) -> Any:
        job = run(*circuits, **options)
        return SimpleNamespace(result=lambda: listed(job))

    own = vars(sampler.backend)
    hidden, own["run"] = own.get("run"), running
    try:
        yield
    finally:
        del own["run"]
        own.update({"run": hidden} if hidden else {})


def _in_hex(bits: str) -> str:
    return bits if bits.startswith("0x") else hex(int(bits.replace(" ", ""), 2))
