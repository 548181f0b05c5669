"""Coincidences by polarisation, whose letters give both the setting and the outcome."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from ghz_qiskit.readers import cells
from ghz_qiskit.readers.parts import Form, Part, Place

NOTE = "H/V as Z, D/A and +/- as X, R/L as Y; H, D, + and R are the bit 0"
_SETTINGS = str.maketrans("HVDA+-RL", "ZZXXXXYY")
_BITS = str.maketrans("HVDA+-RL", "01010101")


def letters_of(outcome: object) -> str | None:
    """The letters of an outcome such as "HVV" or "|+ R L>"."""
    if not isinstance(outcome, str):
        return None
    letters = re.sub(r"[\s,_|>\u27e9]", "", cells.clean(outcome)).upper()
    return letters if len(letters) > 1 and not letters.strip("HVDA+-RL") else None


def bits_of(letters: str) -> str:
    """The outcome alone."""
    return letters.translate(_BITS)


def are_polarisations(outcomes: Iterable[object]) -> bool:
    """Signs alone are not: they may be eigenvalues in any setting."""
    lengths, lettered = set(), False
    for letters in map(letters_of, outcomes):
        if letters is None:
            return False
        lengths.add(len(letters))
        lettered = lettered or bool(letters.strip("+-"))
    return lettered and len(lengths) == 1


def split_by_setting(place: Place, pairs: Iterable[tuple[str, Any]]) -> Iterator[Part]:
    """A part for each setting among these coincidences."""
    settings: dict[str, list[tuple[str, Any]]] = {}
    for outcome, count in pairs:
        letters = letters_of(outcome) or ""
        rows = settings.setdefault(letters.translate(_SETTINGS), [])
        rows.append((bits_of(letters), count))
    for setting, rows in settings.items():
        part = Part(Place(place, setting, note=NOTE), Form.ROWS, rows, width=len(setting))
        outcomes = {bits for bits, _ in rows}
        # Behind a fixed polariser, as in a short tomography set, the other outcome is never seen.
        if any(len(set(column)) < 2 for column in zip(*outcomes, strict=True)):
            part.left_out = "some photon has only one of its two projections"
        elif len(outcomes) < 2 ** len(setting):
            part.warning = "Projections that are not listed count as measured, with no coincidence."
        yield part
