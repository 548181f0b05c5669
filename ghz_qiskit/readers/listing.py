"""Telling the user what was found, what was read, and what would work."""

import itertools
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ghz_qiskit.estimator.counts.table import Counts
from ghz_qiskit.readers import cells
from ghz_qiskit.readers.gathering.sets import shots_of
from ghz_qiskit.readers.naming.choosing import NO_SETTING
from ghz_qiskit.readers.naming.experiments import treatments
from ghz_qiskit.readers.naming.settings import canonical
from ghz_qiskit.readers.parts import Form, Part
from ghz_qiskit.readers.request import Request
from ghz_qiskit.support import display

_MAX_SOURCES = 12


def describe(parts: Sequence[Part], request: Request) -> list[dict[str, Any]]:
    """Each part's path, shots, width and setting, and why it is left out if it is."""
    rows = []
    for part in parts:
        row: dict[str, Any] = {"path": part.path, "shots": None, "width": part.width}
        row["setting"] = _setting(part)
        remark = f"left out: {part.left_out}" if part.left_out else None
        if part.form == Form.TABLE:
            rows += [row | own | {"remark": remark} for own in _by_setting(part.content.counts)]
            continue
        if part.form == Form.UNREADABLE:
            remark = str(part.content)
        elif part.form in (Form.VALUE, Form.PROBABILITIES):
            row["shots"] = (shots := shots_of(part, request)) and int(shots)
            remark = remark or part.form.name.lower()
        elif part.form == Form.SHOTS:
            row["shots"] = len(part.content)
        else:
            counts = (min(cells.as_number(count) or 0, 1e18) for _, count in part.pairs)
            row["shots"] = round(sum(max(count, 0) for count in counts))
        rows.append(row | {"remark": remark})
    return rows


def as_text(rows: Sequence[Mapping[str, Any]], limit: int | None = None) -> str:
    """The rows of `describe` as a table."""
    names = ["path", "shots", "width", "setting"] + ["remark"] * any(r["remark"] for r in rows)
    blank = {"remark": ""}
    body = [
        [blank.get(name, "?") if row[name] is None else str(row[name]) for name in names]
        for row in rows[:limit]
    ]
    more = f"\nand {len(rows) - len(body):,} more; --list shows all" * (len(rows) > len(body))
    return display.table_as_text(names, body) + more


def sources(parts: Sequence[Part], request: Request) -> tuple[str, ...]:
    """What was read as what, unless the data said all of it outright."""
    read = [part for part in parts if not part.left_out]
    notes = dict.fromkeys(p.note for part in read for p in part.place.outwards() if p.note)
    settings = [canonical(part, request) for part in read if part.form != Form.ROWS]
    pooled = len(set(settings)) < len(settings)
    plain = all(part.stated or part.form == Form.TABLE for part in read)
    if plain and len(read) == len(parts) and not (notes or pooled or request.among_several):
        return ()
    lines = []
    for _, alike in itertools.groupby(read, _family):
        run = list(alike)
        for group in [run] if len(run) > 6 or run[0].stated else [[part] for part in run]:
            paths = " to ".join(dict.fromkeys((group[0].path, group[-1].path)))
            named = display.abridged([s for s in map(_setting, group) if s])
            lines.append(f"{paths} as {named}" if named and named != paths else paths)
    if len(lines) > _MAX_SOURCES:
        lines[_MAX_SOURCES:] = [f"and {len(lines) - _MAX_SOURCES:,} more; --list shows all"]
    lines += ["sets with the same setting are pooled"] * pooled + list(notes)[:_MAX_SOURCES]
    reasons: dict[str, list[str]] = {}
    for part in filter(lambda part: part.left_out, parts):
        reasons.setdefault(part.left_out, []).append(part.path)
    return (*lines, *(f"left out {display.abridged(p)}: {why}" for why, p in reasons.items()))


def warnings(parts: Sequence[Part]) -> tuple[str, ...]:
    """What the user should check before trusting a result from these parts."""
    read = [part for part in parts if not part.left_out]
    found = list(dict.fromkeys(part.warning for part in read if part.warning))
    if unnamed := [cells.quote(part.path) for part in parts if part.left_out == NO_SETTING]:
        found.append(
            f"Left out the counts under {display.abridged(unnamed)}: unusable as a setting. Check "
            "the labels, or name them with --settings."
        )
    if words := treatments(read):
        found.append(
            f"This data is labelled {min(words)!r}. The error bars and the verdict hold only for "
            "outcomes as they were measured."
        )
    return tuple(found)


def _family(part: Part) -> object:
    """Equal for the sets that one line can tell of."""
    if part.stated and part.named_at and not part.named_at.is_file:
        return part.named_at.parent
    return re.sub(r"[-0-9.]+", "0", part.path)


def _setting(part: Part) -> str | None:
    if part.setting is None:
        return None
    return re.sub(r"[0-9]\.[0-9]{5,}", lambda found: f"{float(found[0]):.4f}", part.setting[:60])


def _by_setting(counts: Counts) -> list[dict[str, Any]]:
    numbers = counts.number_settings()
    firsts = np.unique(numbers, return_index=True)[1]
    shots = np.bincount(numbers, counts.shots)
    if len(firsts) > 1000:
        return [{"shots": int(shots.sum()), "setting": display.counted(len(firsts), "setting")}]
    labels = {first: counts[np.array([first])].label() for first in np.sort(firsts)}
    return [
        {"shots": int(shots[numbers[first]]), "setting": label.removeprefix("the angle ")}
        for first, label in labels.items()
    ]
