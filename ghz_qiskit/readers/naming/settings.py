"""Giving each part its setting: from a pattern, a key, or a field beside it, the nearest first."""

import math
import re
from collections import Counter
from collections.abc import Sequence

from ghz_qiskit.estimator.counts.units import RADIANS
from ghz_qiskit.protocol.protocols import Kind
from ghz_qiskit.readers import cells
from ghz_qiskit.readers.finding.shapes import SCALAR
from ghz_qiskit.readers.parts import Form, Part, Place
from ghz_qiskit.readers.request import Request, UnclearError, label_text
from ghz_qiskit.readers.vocabulary import guess_setting, stated_setting, unit_in
from ghz_qiskit.support.display import counted
from ghz_qiskit.support.errors import InputError

_NUMBERED = re.compile(r"(phi|theta|angle|phase)?_?([0-9]{1,9})", re.IGNORECASE)
_SUFFIXES = {"rad": "rad", "deg": "deg", "pi": "*pi"}


def name_parts(parts: Sequence[Part], request: Request) -> None:
    """Fill in the settings that the data or the user's patterns give."""
    held = Counter(place for part in parts for place in part.place.outwards())
    for place, count in held.items():  # A total over several sets does not give those of each.
        if count == 1 and "total" in place.fields:
            place.fields.setdefault("shots", place.fields["total"])
    for part in parts:
        if part.form != Form.TABLE:
            _name(part, request)
    _find_scan([part for part in parts if canonical(part, request) == "X" and not part.by_pattern])
    if request.angle_unit == "rad":
        _doubt_numbering([part for part in parts if part.stated])


def name_in_order(parts: Sequence[Part], request: Request, name: str) -> None:
    """Give the user's list of settings to all the parts, or to those that have none."""
    labels, sets = request.labels, [part for part in parts if part.form != Form.TABLE]
    unnamed = [part for part in sets if part.setting is None]
    chosen = sets if len(labels) == len(sets) else unnamed
    if len(labels) != len(chosen):
        if not unnamed and all(part.stated for part in sets):
            raise InputError(f"{name} names its own settings. Leave out --settings.")
        raise unnamed_error(unnamed or sets, request, name)
    said = Counter(_canonical(label, request) for label in labels)
    if request.among_several and said == Counter(canonical(part, request) for part in chosen):
        return  # The files say which is which, in whatever order they were listed.
    for part, label in zip(chosen, labels, strict=True):
        own = canonical(part, request)
        if part.stated and isinstance(own, str) and own != _canonical(label, request):
            raise InputError(
                f"{name} names its own settings: {part.path} is {part.setting}, not {label}. "
                f"Leave out --settings, or overrule it as in --settings {part.setting}={label}."
            )
        part.setting, part.named_at, part.stated, part.warning = label, None, False, ""


def unnamed_error(
    parts: Sequence[Part], request: Request, name: str, *, has_z: bool = False
) -> UnclearError:
    """The refusal of parts without a setting, with settings that would fit their number."""
    size = request.num_qubits or parts[0].width or 0
    what = counted(len(parts), "value" if parts[0].form == Form.VALUE else "set")
    what += " of shots" * (parts[0].form != Form.VALUE)
    what += " with no setting named" * (parts[0].setting is None)
    gave = f", and you gave {counted(len(request.labels), 'setting')}" * bool(request.labels)
    return UnclearError(
        f"{name} has {what}{gave}. Say what was measured with --settings.",
        settings=_likely_pattern(parts, size) or _likely_list(len(parts), size, has_z),
    )


def canonical(part: Part, request: Request) -> str | float | None:
    """The part's setting, equal for all its spellings. A table has one only if it is all Z."""
    if part.form == Form.TABLE:
        return "Z" if (part.content.counts.kinds == Kind.Z).all() else None
    return None if part.setting is None else _canonical(part.setting, request)


def _canonical(label: str, request: Request) -> str | float:
    try:
        setting = cells.parse_setting(label, request.angle_unit)
    except InputError:
        return label
    if isinstance(setting, str):
        return setting if len(set(setting)) > 1 else setting[0]
    return round(setting, 6)


def _name(part: Part, request: Request) -> None:
    width = None if request.bits else part.width or request.num_qubits
    if part.form == Form.VALUE:
        for label in (_text(part.place, "setting"), str(part.place.key)):
            if cells.split_sign(label)[0] < 0 and not request.by_pattern(label):
                part.setting, part.named_at, part.stated = label, part.place, True
                return
    for steps, place in enumerate(part.place.outwards()):
        if given := next(filter(None, map(request.by_pattern, _labels(place))), None):
            part.setting, part.named_at, part.stated, part.by_pattern = given, place, False, True
            part.doubtful = part.doubtful and steps > 1
            return
        if part.setting is None and (own := _own_setting(place, width, steps)):
            if part.form == Form.VALUE and own == ("Z", False):  # A population is no parity.
                return
            part.setting, part.named_at, part.stated = own[0], place, own[1] and steps < 2
            # Further out, a pattern can still overrule a guess such as that from x_counts.
            if not request.patterns or part.stated or not own[0].strip("Z"):
                return


def _labels(place: Place) -> list[str]:
    key = place.key
    if isinstance(key, int) and place.parent:
        key = f"{place.parent.key or ''}.{key}"
    fields = (place.fields.get(role) for role in ("setting", "angle", "theta", "label", "id"))
    return [str(label) for label in (*fields, key) if isinstance(label, str | int | float)]


def _own_setting(place: Place, width: int | None, steps: int) -> tuple[str, bool] | None:
    """A place's setting, and whether it is stated outright."""
    key = place.key if isinstance(place.key, str) else ""
    name = re.sub(r"\.[A-Za-z][a-z0-9]*$", "", key) if place.is_file else key
    has_unit = re.search("deg|rad|pi", name)
    stated = stated_setting(name) if has_unit or not place.is_file else None
    if stated is not None and not name.isdecimal() and not _converts(name, place):
        return _with_unit(name, place), True
    guess = guess_setting(name, width) or guess_setting(_text(place, "label"), width)
    # Shots in Z may carry an angle that was not used.
    if (beside := _from_fields(place, width)) and (guess != "Z" or "setting" in place.fields):
        return beside
    # Far above the shots, a whole number counts qubits or runs.
    if stated is not None and steps < 2:
        return _with_unit(name, place), True
    return (guess, False) if guess else None


def _from_fields(place: Place, width: int | None) -> tuple[str, bool] | None:
    basis, angle = _text(place, "setting"), _angle(place)
    if isinstance(letters := place.fields.get("setting"), list | tuple) and len(letters) == width:
        basis, place.note = label_text(letters), "in a list of letters, the first is qubit 0"
    if angle == "Z" and not basis:
        return angle, False
    if _is_angle(angle) and basis.upper() == "XY" and width != 2:  # The equator's name.
        return angle, True
    for text in (basis, angle):  # A column of angles can name Z too.
        if stated_setting(text) is not None:
            return _with_unit(text, place), True
        if guess := guess_setting(text, width):
            return guess, False
    return None


def _angle(place: Place) -> str:
    phi, theta = _text(place, "angle"), _text(place, "theta")
    if phi and theta:  # The two angles of the Bloch sphere.
        polar = stated_setting(_with_unit(theta, place, "rad"))
        if not (isinstance(polar, float) and math.isclose(polar, math.pi / 2, abs_tol=1e-3)):
            return "Z" * (polar == 0)
    return _with_unit(phi or theta, place)


def _converts(key: str, place: Place) -> bool:
    """Whether a field gives the key's angle again, perhaps more exactly or in radians."""
    number, angle = cells.as_number(key), stated_setting(_with_unit(_angle(place), place, "rad"))
    if number is None or not isinstance(angle, float):
        return False
    return any(abs(number * size - angle) < 0.02 for size in RADIANS.values())


def _is_angle(label: str) -> bool:
    return isinstance(stated_setting(label), float)


def _text(place: Place, role: str) -> str:
    value = place.fields.get(role)
    known = isinstance(value, SCALAR) or hasattr(value, "to_label")
    return label_text(value) if known and value is not None else ""


def _with_unit(setting: str, place: Place, default: str = "") -> str:
    """A plain number with the unit that the data states, if it states one."""
    unit = unit_in(str(place.look_up("unit") or default))
    return setting + _SUFFIXES[unit] if unit and cells.as_number(setting) is not None else setting


def _find_scan(parts: Sequence[Part]) -> None:
    """Sets that each stand beside another angle are a scan, which turns and then measures X.

    One angle for all of them is more likely the state's phase.
    """
    angles = [next(filter(None, map(_angle, part.place.outwards())), "") for part in parts]
    if len(set(filter(_is_angle, angles))) > 1:
        for part, angle in zip(parts, angles, strict=True):
            part.setting = angle if _is_angle(angle) else part.setting


def _doubt_numbering(parts: Sequence[Part]) -> None:
    """Angles of 1, 2, 3, ... radians are more likely the numbers of the angles."""
    numbered = {part: found for part in parts if (found := _NUMBERED.fullmatch(part.setting or ""))}
    numbers = {int(found[2]) for found in numbered.values()}
    if len(numbers) < 2 or min(numbers) > 1 or max(numbers) - min(numbers) >= len(numbers):
        return
    for part, found in numbered.items():
        if found[1] or max(numbers) > 4 * math.pi:
            part.setting, part.named_at, part.stated = None, None, False
        elif len(numbers) > 2:
            part.warning = (
                "The whole numbers that name the settings were read as radians. If they only count "
                "the angles, say so as in --settings '{k}={k}*pi/4'."
            )


def _likely_pattern(parts: Sequence[Part], size: int) -> str | None:
    """A pattern for the numbered word that all these parts have in their paths."""
    numbered = [dict(re.findall(r"([A-Za-z]+_?)([0-9]+)(?![^\W_])", part.path)) for part in parts]
    for word in numbered[0]:
        numbers = {each.get(word) for each in numbered}
        if None not in numbers and len(numbers) > 2 and re.match("phi|theta|angle|phase", word):
            return f"{word}{{k}}={{k}}*{_likely_step(len(numbers), size)}"
    return None


def _likely_list(count: int, size: int, has_z: bool) -> str:
    in_z = [] if has_z else ["Z" * size if 1 < size < 8 else "Z"]
    if 1 < size < 8 and count - 2 ** (size - 1) in (0, len(in_z)) and count > 2:
        strings = (f"{number:0{size}b}" for number in range(2**size))
        even = [text.translate({48: "X", 49: "Y"}) for text in strings if text.count("1") % 2 == 0]
        return ",".join([*in_z, *even][-count:])
    if count > 200:
        return "phi{k}={k}*pi/L"
    points = count - len(in_z)
    angles = [f"{k}*{_likely_step(points, size)}" for k in range(points)]
    return ",".join(in_z + (["X"] if points == 1 else angles))


def _likely_step(points: int, size: int) -> str:
    return f"pi/{points if points < 2 * size else points / 2:g}"
