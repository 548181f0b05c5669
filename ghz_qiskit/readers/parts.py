"""A set of shots or a value that was found, and the place where it stands."""

import enum
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ghz_qiskit.readers.vocabulary import words_of


@dataclass(eq=False)
class Place:
    """A folder, a file, or an entry of a document. The root has no key."""

    parent: "Place | None" = None
    key: str | int | None = None
    fields: dict[str, Any] = field(default_factory=dict)
    """What the entry says about all that it holds, by `field_role`."""
    is_file: bool = False
    """Or a folder."""
    typed: bool = False
    """Whether the user named this file."""
    note: str = ""
    """How the bits in it were understood."""

    def outwards(self) -> Iterator["Place"]:
        """This place, and each that holds it."""
        place: Place | None = self
        while place is not None:
            yield place
            place = place.parent

    def look_up(self, role: str) -> Any:
        """The nearest field with this role that is a single value."""
        values = (place.fields.get(role) for place in self.outwards())
        return next((value for value in values if isinstance(value, str | int | float)), None)

    @cached_property
    def path(self) -> str:
        """Such as jobs/a.json:runs.0.counts."""
        if self.parent is None or self.key is None:
            return ""
        mark = "/" if self.is_file else ":" if self.parent.is_file else "."
        return f"{self.parent.path}{mark * bool(self.parent.path)}{str(self.key)[:200]}"

    @cached_property
    def words(self) -> frozenset[str]:
        """The words of the path."""
        above = self.parent.words if self.parent else frozenset()
        return above.union(words_of(self.key)) if isinstance(self.key, str) else above


class Form(enum.IntEnum):
    """What a part holds. Where an entry has the same shots in several forms, the first is read."""

    COUNTS = enum.auto()
    SHOTS = enum.auto()
    ROWS = enum.auto()
    """Pairs of an outcome and a count, from consecutive or like rows of a list."""
    PROBABILITIES = enum.auto()
    VALUE = enum.auto()
    TABLE = enum.auto()
    """A whole `Table`, which names its own settings."""
    UNREADABLE = enum.auto()
    """An `InputError`, which matters only if the part is chosen."""


@dataclass(eq=False)
class Part:
    """One set of shots, or one value."""

    place: Place
    form: Form
    content: Any
    width: int | None = None
    doubtful: bool = False
    """Whether other things look the same, as a qubit layout does to a decimal histogram."""
    spreadsheet: bool = False
    """Whether bits may have been taken for numbers."""
    setting: str | None = None
    named_at: Place | None = None
    """The entry whose key or field gave the setting."""
    stated: bool = False
    """Whether that key or field is the setting, and does not merely mention it."""
    by_pattern: bool = False
    left_out: str = ""
    """Why it is not read."""
    warning: str = ""

    @property
    def path(self) -> str:
        """Its place, for a message."""
        return self.place.path or "(all)"

    def stated_for_it(self, role: str) -> Any:
        """The field that speaks of its setting alone, as shots_z does."""
        letters = (self.setting or "Z").upper()
        about = letters[0] if len(set(letters)) == 1 else letters
        names = [about] + ["parity"] * (about != "Z")
        return next(filter(None, (self.place.look_up(f"{role} {name}") for name in names)), None)

    @property
    def error(self) -> Any:
        """A value's standard error, as it is written."""
        return self.place.fields.get("error", self.stated_for_it("error"))

    @property
    def holds_shots(self) -> bool:
        """Whether it is the outcomes of one setting."""
        return self.form < Form.VALUE

    @property
    def pairs(self) -> Any:
        """Each outcome of a histogram with its weight; nothing for the other forms."""
        if isinstance(self.content, Mapping):
            return self.content.items()
        return self.content if self.form in (Form.ROWS, Form.PROBABILITIES) else ()
