"""Whether some parts are of one experiment, and which --key would pick one out if they are not.

Sets with one setting are pooled only if nothing but a number tells them apart. Raw and mitigated
counts, two devices or two whole runs side by side are for the user to choose from.
"""

import re
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ghz_qiskit.protocol.protocols import Kind
from ghz_qiskit.readers.cells import as_number
from ghz_qiskit.readers.naming.settings import canonical
from ghz_qiskit.readers.parts import Form, Part, Place
from ghz_qiskit.readers.request import Request
from ghz_qiskit.readers.vocabulary import (
    BATCHES,
    CONDITIONS,
    MITIGATED,
    NOT_MEASURED,
    field_role,
    words_of,
)

_MAX_LISTED, _YES = 40, ("True", "true", "TRUE", "yes", "1")
_JOB_ID = re.compile(r"(?=.*[0-9][a-z]+[0-9])[a-z0-9-]{6,}")


class Clash(NamedTuple):
    """Two parts that do not belong together."""

    first: Part
    second: Part
    role: str = ""
    """The field in which they differ, or "width", if it is not only their paths."""


def matching(parts: Sequence[Part], key: str) -> list[Part]:
    """The parts under a path, else with those steps or that word in theirs, else that field."""
    wanted = _dotted(key)
    name, _, value = map(str.strip, key.partition("="))
    role = field_role(name) if value else None
    tests: tuple[Callable[[Place], object], ...] = (
        lambda place: _dotted(place.path).startswith(wanted),
        lambda place: wanted in _dotted(place.path),
        lambda place: key.lower() in place.words,
        lambda place: role and str(place.look_up(role)).strip() == value,
    )
    for fits in tests:
        if found := [part for part in parts if fits(part.place)]:
            return found
    return []


def find_clash(parts: Sequence[Part], request: Request) -> Clash | None:
    """The first two parts that must not be analysed together."""
    experiments = _experiments(parts, request)
    scanned = any(isinstance(canonical(part, request), float) for part in parts)
    seen: dict[Hashable, tuple[Hashable, Part]] = {}
    treated = treatments(parts)
    for part in parts:
        treatment = None, "", part.place.words & treated
        for topic, role, mark in (*_marks(part, request, experiments, scanned), treatment):
            known, first = seen.setdefault((topic, role), (mark, part))
            if known != mark:
                return Clash(first, part, role)
    return None


def settle(parts: Sequence[Part], clash: Clash, request: Request) -> dict[str, object]:
    """Options that would choose one experiment, and an untreated one if there is a choice."""
    part, other = sorted(clash[:2], key=lambda part: len(treatments([part])))
    if clash.role in MITIGATED | NOT_MEASURED and str(part.place.look_up(clash.role)) in _YES:
        part, other = other, part
    if clash.role == "width" and not request.num_qubits:
        return {"qubits": part.width}
    steps = [place for place in part.place.outwards() if place.key is not None][::-1]
    keys = [f"{clash.role}={part.place.look_up(clash.role)}"] if clash.role else []
    keys += [place.path for place in steps if not other.path.startswith(place.path)][:1]
    keys += sorted(part.place.words - other.place.words)[:8]
    found = {key: matching(parts, key) for key in keys}
    sizes = {key: len(picked) for key, picked in found.items() if not find_clash(picked, request)}
    alike: list[Part] = []
    for each in [part, *parts] if len(parts) <= _MAX_LISTED else ():
        if each not in alike and not find_clash([*alike, each], request):
            alike.append(each)
    best = max(sizes, key=sizes.__getitem__, default=None)
    if alike and (best is None or sizes[best] < min(len(alike), len(parts) // 2)):
        best = ",".join(each.path for each in alike)
    return {} if best is None else {"key": best}


def treatments(parts: Sequence[Part]) -> set[str]:
    """The words that mark some of these sets as mitigated, or as not measured."""
    found = set().union(*(part.place.words for part in parts))
    return found & (MITIGATED | NOT_MEASURED) - ({"m3"} if "m2" in found else set())


def _dotted(path: str) -> str:
    return f".{re.sub('[/:]', '.', path.strip('/'))}."


def _marks(
    part: Part, request: Request, experiments: set[Place], scanned: bool
) -> Iterator[tuple[Hashable, str, Hashable]]:
    """Marks that must be equal among all the parts with the same topic and role."""
    if part.width and not (part.spreadsheet or request.bits):
        yield None, "width", part.width
    setting = canonical(part, request)
    for role in CONDITIONS:
        if (value := part.place.look_up(role)) is not None:
            # A number may be a result, such as the setting's mitigated or ideal value.
            yield None if as_number(value) is None else setting, role, value
    if part.named_at is None and part.form != Form.TABLE:  # The user has listed it.
        return
    # An angle beside a Pauli string may be that of a scan, whose points must not be pooled.
    roles = ["angle"] * (isinstance(setting, str) and not (scanned and setting == "Z"))
    for role in ["size", "width"] if part.form == Form.VALUE else roles:
        if (value := part.place.look_up(role)) is not None:
            yield setting, role, value
    yield ("path", setting), "", tuple(_lineage(part, experiments))


def _experiments(parts: Sequence[Part], request: Request) -> set[Place]:
    """The innermost places that hold both Z and another setting, and all that hold those."""
    kinds: dict[Place, set[bool]] = {}
    for part in parts:
        own = {canonical(part, request) == "Z"}
        if part.form == Form.TABLE:
            own = set(np.unique(part.content.counts.kinds == Kind.Z).tolist())
        for place in part.place.outwards():
            kinds.setdefault(place, set()).update(own)
    whole = {place for place, found in kinds.items() if len(found) == 2}
    # A scan may measure Z again at each angle, which makes no experiment of each point.
    return {place for place in whole if not place.fields.keys() & {"angle", "theta"}}


def _lineage(part: Part, experiments: set[Place]) -> Iterator[Hashable]:
    """The steps of the path that say more than "another batch"."""
    below = part.named_at is not None
    for place in part.place.outwards():
        below = below and place is not part.named_at
        name = place.key if isinstance(place.key, str) else place.parent and place.parent.key
        words = frozenset(re.findall("[a-z]+", " ".join(words_of(str(name)))))
        batch = any(word in BATCHES or word.removesuffix("s") in BATCHES for word in words)
        batch = batch or (below and bool(_JOB_ID.fullmatch(str(name)[:200])))
        if place.typed or (place is part.named_at and part.stated and not place.fields):
            continue
        if batch:
            yield None
        elif place in experiments or (below and isinstance(place.key, str)):
            yield place.key
        elif isinstance(place.key, str):
            yield frozenset(word for word in words_of(place.key) if word.isalpha())
