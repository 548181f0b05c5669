"""The chosen parts as `Counts`: histograms, probabilities, lists of bits and arrays."""

import itertools
import math
import numbers
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ghz_qiskit.estimator.counts.pooling import compared
from ghz_qiskit.estimator.counts.table import Counts
from ghz_qiskit.protocol import words
from ghz_qiskit.readers import cells
from ghz_qiskit.readers.finding.shapes import is_list
from ghz_qiskit.readers.gathering.columns import BATCH_ROWS, Batch, gather
from ghz_qiskit.readers.gathering.consistency import Origin
from ghz_qiskit.readers.parts import Form, Part
from ghz_qiskit.readers.request import Request, UnclearError
from ghz_qiskit.support.errors import InputError

_ENOUGH_TO_TELL = 12
"""So many different counts share no factor by chance."""


def origin_of(parts: Sequence[Part], name: str) -> Origin:
    """Locates each part by its number."""

    def locate(index: int) -> str:
        part = parts[index]
        setting = f"setting {cells.quote(part.setting or 'Z')}"
        return setting if part.stated or not part.place.path else f"{part.path}, {setting}"

    return Origin(name, locate, spreadsheet=all(part.spreadsheet for part in parts))


def shots_of(part: Part, request: Request) -> float | None:
    """The shots behind a value or probabilities, as the user or the nearest field gives them."""
    own = part.place.fields.get("shots")
    found = own or part.stated_for_it("shots") or part.place.look_up("shots")
    if isinstance(found, str):  # A mark between three digits can only group thousands here.
        found = re.sub(r"[\s',.](?=[0-9]{3}\b)", "", found)
    number = request.shots or cells.as_number(found)
    return number if number and 1 <= number <= cells.MAX_COUNT else None


def read_sets(parts: Sequence[Part], name: str, request: Request) -> Counts:
    """A part without a setting counts as Z."""
    origin = origin_of(parts, name)
    contents = {part: part.content for part in parts} | _from_probabilities(parts, origin, request)
    keys = [outcome for part in parts for outcome, _ in part.pairs]
    decimal = cells.are_decimal(keys)
    if decimal:
        parts[0].place.note = parts[0].place.note or "decimal outcomes, with qubit 0 the lowest bit"

    def rows() -> Iterator[tuple[int, str, str, str]]:
        for index, part in enumerate(parts):
            try:
                for bits, count in _outcomes(contents[part], part.form, decimal):
                    yield index, part.setting or "Z", bits, count
            except InputError as error:
                origin.fail(index, error)

    sources: list[Any] = []

    def batches(rows: Iterator[tuple[int, str, str, str]]) -> Iterator[Batch]:
        while batch := list(itertools.islice(rows, BATCH_ROWS)):
            places, *columns = zip(*batch, strict=True)
            sources.append(np.array(places))
            yield Batch(places, dict(zip(("setting", "bits", "count"), columns, strict=True)))

    size = request.num_qubits or _stated_width(parts, keys, decimal)
    counts = gather(batches(rows()), origin, replace(request, num_qubits=size, patterns=()))
    counts = compared(counts, np.concatenate(sources))
    # The keys of a mapping have no order, and nor have the shots within a set.
    listed = all(isinstance(part.place.key, int) or part.named_at is None for part in parts)
    single = len(counts.shots) == len(parts) or all(part.form == Form.ROWS for part in parts)
    return replace(counts, ordered=listed and single and bool(np.all(counts.shots == 1)))


def _stated_width(parts: Sequence[Part], keys: Sequence[Any], decimal: bool) -> int | None:
    """The size for outcomes that are numbers. The target or its complement sets the top bit."""
    texts = [_bits(key, decimal) for key in keys if not is_list(key) and not parts[0].spreadsheet]
    values = (int(text, 16) for text in texts if re.fullmatch("0x[0-9a-fA-F]+", text))
    widest = max(values, default=0).bit_length()
    stated = parts[0].width or cells.as_number(parts[0].place.look_up("width"))
    return widest if widest == stated else None


def _from_probabilities(
    parts: Sequence[Part], origin: Origin, request: Request
) -> dict[Part, list[tuple[Any, int]]]:
    """The counts behind probabilities, if some number of shots gives exactly those."""
    if not any(part.form == Form.PROBABILITIES for part in parts):
        return {}
    found = {}
    for index, part in enumerate(parts):
        chances = [cells.as_number(chance) for _, chance in part.pairs]
        total = sum(filter(None, chances))
        if part.form != Form.PROBABILITIES and (None in chances or total != 1):
            continue
        chances = [chance and chance / (100 if total > 2 else 1) for chance in chances]
        if (shots := shots_of(part, request)) is None:
            place = f"{origin.name}, {origin.locate(index)}"
            raise UnclearError(f"{place}: the shots are not given. {cells.NEEDS_SHOTS}", shots="N")
        exact = np.array(chances, np.float64) * shots
        # Rounding, and outcomes too rare to be listed, must stay well below the shot noise.
        slack = 0.1 * math.sqrt(shots)
        decimals = max(len(f"{chance:.12f}".rstrip("0")) - 2 for chance in filter(None, chances))
        step = min(shots * max(0.51 * 10**-decimals, 1e-6), slack)
        whole = np.rint(exact)
        if not (np.all(np.abs(exact - whole) <= step) and abs(whole.sum() - shots) <= 2 * slack):
            origin.fail(
                index,
                f"these probabilities are not those of {shots:,.0f} shots. Give the raw, "
                "unmitigated counts, or the right --shots.",
            )
        found[part] = [(bits, int(n)) for (bits, _), n in zip(part.pairs, whole, strict=True)]
        part.place.note = part.place.note or f"probabilities of {shots:,.0f} shots"
    counts = {count for pairs in found.values() for _, count in pairs}
    telling = not request.shots and len(counts) >= _ENOUGH_TO_TELL and len(found) > 1
    if telling and math.gcd(*counts) == len(found):
        raise UnclearError(
            f"{origin.name}: its number of shots looks like the sum over all settings, since "
            f"{len(found)} divides every count. Give that of one setting with --shots.",
            shots=sum(count for _, count in next(iter(found.values()))) // len(found),
        )
    return found


def _outcomes(outcomes: Any, form: Form, decimal: bool) -> Iterable[tuple[str, str]]:
    if isinstance(outcomes, Mapping) or form in (Form.ROWS, Form.PROBABILITIES):
        pairs = outcomes.items() if isinstance(outcomes, Mapping) else outcomes
        return ((_bits(bits, decimal), _count(count)) for bits, count in pairs)
    if isinstance(outcomes, np.ndarray) and outcomes.ndim == 2:
        return zip(_spell(outcomes), itertools.repeat("1"))
    if is_list(outcomes):
        return zip(map(_shot, outcomes), itertools.repeat("1"))
    if isinstance(outcomes, str):
        return [(outcomes, "1")]
    raise InputError("expected counts like {'000': 5}, a list of bits, or a BitArray.")


def _bits(bits: Any, decimal: bool) -> str:
    """Whole numbers are outcomes as `int_outcomes` gives them."""
    if isinstance(bits, numbers.Integral) or (decimal and isinstance(bits, str)):
        return hex(int(bits))
    return _shot(bits)


def _shot(bits: Any) -> str:
    if isinstance(bits, str):
        return bits
    if is_list(bits):  # In arrays, index i is qubit i.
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
