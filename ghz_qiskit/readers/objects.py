"""Settings with their outcomes as Python values: counts, lists of bits, arrays, `BitArray`s."""

import itertools
import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ghz_qiskit.estimator.counts.table import Counts
from ghz_qiskit.protocol import words
from ghz_qiskit.readers import cells, samplers
from ghz_qiskit.readers.columns import BATCH_ROWS, Batch, Origin, gather
from ghz_qiskit.support.errors import InputError

Block = tuple[Any, Any]
"""A setting's label and its outcomes."""


def label_text(label: object) -> str:
    """A setting as text, even if it came as a number or as one of Qiskit's `Pauli`s."""
    if isinstance(label, numbers.Real) and not isinstance(label, numbers.Integral):
        return repr(float(label))
    to_label = getattr(label, "to_label", None)
    return str(to_label() if to_label else label)


def is_setting(label: object) -> bool:
    """Whether a label names a setting."""
    try:
        cells.parse_setting(label_text(label))
    except InputError:
        return False
    return True


def read_blocks(
    blocks: Sequence[Block], name: str, num_qubits: int | None, *, in_order: bool = False
) -> Counts:
    """`in_order` says that the blocks come in the order in which they were measured."""
    labels = [label_text(label) for label, _ in blocks]
    origin = Origin(name, lambda place: f"setting {cells.quote(labels[place])}")

    def rows() -> Iterator[tuple[int, str, str, str]]:
        for place, (_, outcomes) in enumerate(blocks):
            try:
                for bits, count in _outcomes(outcomes):
                    yield place, labels[place], bits, count
            except InputError as error:
                origin.fail(place, error)

    def batches(rows: Iterator[tuple[int, str, str, str]]) -> Iterator[Batch]:
        while batch := list(itertools.islice(rows, BATCH_ROWS)):
            places, *columns = zip(*batch, strict=True)
            yield Batch(places, dict(zip(("setting", "bits", "count"), columns, strict=True)))

    counts = gather(batches(rows()), origin, num_qubits)
    single = len(counts.shots) == len(blocks) and bool(np.all(counts.shots == 1))
    return replace(counts, ordered=in_order and single)


def _outcomes(outcomes: Any) -> Iterable[tuple[str, str]]:
    if hasattr(outcomes, "join_data"):
        outcomes = np.concatenate(samplers.sampler_blocks(outcomes, None) or [])
    if samplers.is_bit_array(outcomes):
        outcomes = samplers.unpack_bit_array(outcomes.array, outcomes.num_bits)
    if isinstance(outcomes, Mapping):
        return ((_bits(bits), _count(count)) for bits, count in outcomes.items())
    if isinstance(outcomes, np.ndarray) and outcomes.ndim > 1:
        return zip(_spell(outcomes.reshape(-1, outcomes.shape[-1])), itertools.repeat("1"))
    if isinstance(outcomes, list | tuple | np.ndarray):
        return zip(map(_shot, outcomes), itertools.repeat("1"))
    if isinstance(outcomes, str):
        return [(outcomes, "1")]
    raise InputError("expected counts like {'000': 5}, a list of bits, or a BitArray.")


def _bits(bits: object) -> str:
    """Whole numbers are outcomes as `int_outcomes` gives them."""
    return hex(bits) if isinstance(bits, numbers.Integral) else _shot(bits)


def _shot(bits: object) -> str:
    if isinstance(bits, str):
        return bits
    if isinstance(bits, list | tuple | np.ndarray):  # In arrays, index i is qubit i.
        if any(bit is None for bit in bits):
            return ""
        if all(isinstance(bit, numbers.Real | np.bool_) and bit in (0, 1, -1) for bit in bits):
            return " ".join(str(int(bit)) for bit in bits[::-1])
    if bits is None:
        return ""
    raise InputError(f"{cells.quote(str(bits))} is not an outcome. Give bits as text, like '011'.")


def _count(count: object) -> str:
    # Unlike text, the number 1.125 cannot mean 1,125.
    if isinstance(count, float | np.floating):
        return f"{count:.0f}" if float(count).is_integer() else f"{count:.6e}"
    return str(count)


def _spell(shots: Any) -> Iterator[str]:
    for start in range(0, len(shots), BATCH_ROWS):
        part = shots[start : start + BATCH_ROWS]
        plain = part.size and part.dtype.kind in "biu" and part.min() >= 0 and part.max() <= 1
        yield from words.spell(part, "01") if plain else map(_shot, part)
