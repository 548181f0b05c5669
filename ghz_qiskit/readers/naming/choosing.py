"""Which of the parts that were found are read. Each of the others is told why it is not."""

from collections.abc import Callable, Collection, Hashable, Sequence

import numpy as np

from ghz_qiskit.readers import cells
from ghz_qiskit.readers.finding import photons
from ghz_qiskit.readers.gathering.sets import shots_of
from ghz_qiskit.readers.naming.experiments import find_clash, matching, settle
from ghz_qiskit.readers.naming.settings import canonical, name_in_order, unnamed_error
from ghz_qiskit.readers.parts import Form, Part, Place
from ghz_qiskit.readers.request import Request, UnclearError
from ghz_qiskit.readers.tables.headers import column_role
from ghz_qiskit.readers.vocabulary import ASIDE, stated_setting
from ghz_qiskit.support.errors import InputError, suggest

NO_SETTING = "no setting"
NOTHING_TO_CHOOSE = "holds one set of data, with nothing to choose. Leave out --key."


def believable(parts: Sequence[Part]) -> list[Part]:
    """What may merely look like data needs a setting, or a namesake, or to be all there is."""

    def named(part: Part, steps: int) -> bool:
        return part.named_at in (part.place, part.place.parent)[:steps] and bool(part.setting)

    def kind(part: Part) -> object:
        return next((at.key for at in part.place.outwards() if isinstance(at.key, str)), None)

    sure = {kind(part) for part in parts if not part.doubtful and part.form != Form.VALUE}
    scans = {part.place.parent for part in parts if isinstance(part.place.key, int) and part.stated}
    kept = [
        part
        for part in parts
        if not part.doubtful
        or named(part, 1 if sure or part.form == Form.VALUE else 2)
        or (part.place.parent in scans if part.form == Form.VALUE else kind(part) in sure)
    ]
    return kept or [part for part in parts if part.form != Form.VALUE or part.error is not None]


def choose(
    parts: Sequence[Part], request: Request, registers: Collection[str], name: str
) -> list[Part]:
    """The parts to read, each with its setting."""
    groups = _by_key(parts, request.key, registers, name)
    picked = {part for group in groups for part in group}
    live = [part for part in parts if not part.left_out]
    live = _keep(live, picked.__contains__, "not under the key")
    live = _keep(live, lambda p: not p.place.words & ASIDE, "an excerpt or a calibration")
    if request.num_qubits and not request.bits:
        live = _keep(live, lambda part: _fits(part, request), "another number of qubits")
    live = _shots_or_values(live, request)
    if not request.labels and not request.patterns:
        live = _self_contained(_plain_counts(live), request)
    named = any(part.setting or part.form == Form.TABLE for part in live)
    for part in live:
        if part.form == Form.UNREADABLE and (part.setting or request.labels or not named):
            raise _located(part, name)
    live = _keep(live, lambda part: part.form != Form.UNREADABLE, "unreadable")
    if not live:
        raise UnclearError(f"{name} has no set that can be used.")
    if unused := [pattern.label for pattern in request.patterns if not pattern.used]:
        raise UnclearError(f"{name} has no label that fits {unused[0]!r}. Correct --settings.")
    if request.labels:
        name_in_order(live, request, name)
    _name_signs(live)
    if not any(part.setting or part.form == Form.TABLE for part in live):
        if len(live) > 1 or not live[0].holds_shots:
            raise unnamed_error(live, request, name)
        return live
    live = _keep(live, lambda part: bool(part.setting) or part.form == Form.TABLE, NO_SETTING)
    for group in groups:
        _refuse_clash([part for part in group if not part.left_out], request, name)
    return _without_copies(live, request)


def _keep(parts: list[Part], wanted: Callable[[Part], bool], reason: str) -> list[Part]:
    """The wanted parts, or all of them if none is."""
    verdicts = list(map(wanted, parts))
    for part, verdict in zip(parts, verdicts, strict=True) if any(verdicts) else ():
        part.left_out = "" if verdict else reason
    return [part for part in parts if not part.left_out]


def _by_key(
    parts: Sequence[Part], key: str | None, registers: Collection[str], name: str
) -> list[list[Part]]:
    """What each name in the key picks. To list several is to ask that they be pooled."""
    if key is not None and "," in key and (whole := matching(parts, key)):
        return [whole]
    groups = []
    for item in [] if key is None else map(str.strip, key.split(",")):
        if item in registers:
            continue
        if not (found := matching(parts, item)):
            keys = [str(place.key) for part in parts[:100] for place in part.place.outwards()]
            known = dict.fromkeys([*sorted(registers), *(k for k in keys[::-1] if k != "None")])
            if not known:
                raise InputError(f"{name} {NOTHING_TO_CHOOSE}")
            raise InputError(f"{name} has no counts under the key {item!r}. {suggest(item, known)}")
        groups.append(found)
    return groups or [list(parts)]


def _fits(part: Part, request: Request) -> bool:
    """A Pauli string tells the size better than outcomes do, since those may be at fault."""
    setting = stated_setting(part.setting or "")
    width = len(setting) if isinstance(setting, str) and len(setting) > 1 else part.width
    if part.form == Form.VALUE and not width:
        size = part.place.look_up("width") or part.place.look_up("size")
        return cells.as_number(size) in (None, request.num_qubits)
    return width in (None, request.num_qubits) or (part.spreadsheet and width == part.width)


def _shots_or_values(parts: list[Part], request: Request) -> list[Part]:
    """Shots, unless all are in Z: then values with errors can supply the coherence."""
    shots = [part for part in parts if part.form != Form.VALUE]
    only_z = all(canonical(part, request) == "Z" for part in shots)
    if not shots or not only_z or request.labels:
        return _keep(parts, lambda part: part.form != Form.VALUE, "a value beside shots")

    def useful(part: Part) -> bool:
        sized = part.error is not None or shots_of(part, request)
        setting = stated_setting(part.setting or "")
        on_equator = isinstance(setting, float) or (setting and not setting.strip("XY"))
        return part.form != Form.VALUE or bool(on_equator and sized)

    return _keep(parts, useful, "a value beside shots")


def _plain_counts(parts: list[Part]) -> list[Part]:
    """Under a stated setting, "counts" is the data, whatever else stands beside it."""
    plain = {
        part
        for part in parts
        if part.stated and part.place.parent is part.named_at
        if column_role(str(part.place.key)) in ("count", "bits")
    }
    entries = {part.named_at for part in plain}
    return _keep(parts, lambda p: p in plain or p.named_at not in entries, "beside plain counts")


def _self_contained(parts: list[Part], request: Request) -> list[Part]:
    """An entry that states Z and other settings is the data, if no other entry states any."""
    holders: dict[Place, set[bool]] = {}
    for part in parts:
        if part.stated and part.named_at and part.named_at.parent and not part.named_at.is_file:
            holders.setdefault(part.named_at.parent, set()).add(canonical(part, request) == "Z")
    outer = [h for h in holders if not any(p in holders for p in h.outwards() if p is not h)]
    if len(outer) != 1 or len(holders[outer[0]]) < 2 or request.among_several:
        return parts

    def inside(part: Part) -> bool:
        if part.named_at is None or part.named_at.parent is not outer[0]:
            return part.setting is None
        return part.stated or isinstance(part.named_at.key, int)

    return _keep(parts, inside, "beside a set of named settings")


def _name_signs(parts: Sequence[Part]) -> None:
    """Among coincidences by polarisation, those by + and - alone are in X."""
    if any(part.place.note == photons.NOTE for part in parts):
        for part in parts:
            signs = [(photons.letters_of(outcome), count) for outcome, count in part.pairs]
            if part.setting is None and signs and all(letters for letters, _ in signs):
                part.content = [(photons.bits_of(str(letters)), count) for letters, count in signs]
                part.form, part.setting, part.named_at = Form.ROWS, "X", part.place


def _refuse_clash(parts: list[Part], request: Request, name: str) -> None:
    if (clash := find_clash(parts, request)) is None:
        return
    first, second, role = clash
    if role == "width" and first.width != second.width:
        cause = f"sets of {first.width} bits ({first.path}) and {second.width} bits ({second.path})"
    elif role:
        values = " and ".join(cells.quote(str(part.place.look_up(role))) for part in clash[:2])
        cause = f"sets with the {role} {values}"
    else:
        paths = dict.fromkeys(_holder(part) for part in clash[:2])
        cause = f"counts under {', '.join(paths if len(paths) > 1 else (first.path, second.path))}"
    raise UnclearError(
        f"{name} has {cause}, which may be different experiments. Choose one with --key, or list "
        "several there with commas to pool them.",
        **settle(parts, clash, request),
    )


def _holder(part: Part) -> str:
    if part.stated and part.named_at is part.place and part.place.parent:
        return part.place.parent.path or part.path
    return part.path


def _without_copies(parts: list[Part], request: Request) -> list[Part]:
    """A job that was saved twice has no more shots. Chance does not repeat so many counts."""
    seen: dict[Hashable, Place | None] = {}

    def is_first(part: Part) -> bool:
        content = part.content
        if part.form == Form.TABLE:
            content = np.column_stack([content.counts.bits, content.counts.shots])
        if not hasattr(content, "__len__") or len(content) < 3 or part.form == Form.VALUE:
            return True
        text = content.tobytes() if isinstance(content, np.ndarray) else str(content)
        file = next((place for place in part.place.outwards() if place.is_file), None)
        return seen.setdefault((canonical(part, request), text), file) is file

    return _keep(parts, is_first, "a copy of another set") if request.among_several else parts


def _located(part: Part, name: str) -> InputError:
    error: InputError = part.content
    place = f"{name}, {part.place.path}" if part.place.path else name
    cause = str(error) if str(error).startswith(name) else f"{place}: {error}"
    return (
        UnclearError(cause, **error.fix) if isinstance(error, UnclearError) else InputError(cause)
    )
