"""Reading any data in three steps: find every set in it, give each a setting, and gather them."""

import contextlib
import itertools
import os
import re
import textwrap
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ghz_qiskit.estimator.counts.pooling import pooled
from ghz_qiskit.estimator.counts.table import Counts, Values
from ghz_qiskit.estimator.estimate import Estimate, record_of
from ghz_qiskit.estimator.intervals.quantity import Quantity
from ghz_qiskit.files.export import restore_run
from ghz_qiskit.files.runs import is_run_file, load_run
from ghz_qiskit.network.nodes import are_nodes, join_nodes, stray_twirls
from ghz_qiskit.protocol.plan import Plan
from ghz_qiskit.protocol.record import Record
from ghz_qiskit.readers import listing
from ghz_qiskit.readers.finding.documents import Finder
from ghz_qiskit.readers.gathering.sets import read_sets
from ghz_qiskit.readers.gathering.values import read_values, stated_population
from ghz_qiskit.readers.naming.choosing import NO_SETTING, NOTHING_TO_CHOOSE, believable, choose
from ghz_qiskit.readers.naming.settings import canonical, name_parts, unnamed_error
from ghz_qiskit.readers.opening.formats import read_file
from ghz_qiskit.readers.opening.inputs import natural_key, read_files
from ghz_qiskit.readers.parts import Form, Part, Place
from ghz_qiskit.readers.request import LimitError, NotDataError, Request, UnclearError
from ghz_qiskit.readers.tables.rows import NO_HEADER
from ghz_qiskit.support.errors import InputError
from ghz_qiskit.support.paths import as_path

_MAX_LINES = 30
_WHOLE_RUN = "is a whole run. Analyse it by itself."
_NOTHING = (
    'has no shots and no expectation values. Give counts like {"ZZZ": {"000": 5}, "XXX": ...}, or '
    "a table with the header setting,bits,count."
)


class Data(NamedTuple):
    """What is to be analysed."""

    found: Record | Counts | Values
    z_shots: Counts | None = None
    """Beside values, for the population."""
    population: Quantity | None = None
    """As a field states it, where nothing was measured in Z."""


class Reading:
    """Everything that some data holds. `read` then takes what belongs together."""

    def __init__(self, data: Any, request: Request) -> None:
        self.request, self.name = request, "The data"
        self.files: list[str] = []
        self.skipped: list[str] = []
        """Why each file that is no data was passed over."""
        self.damaged: list[str] = []
        """The same for those in a folder or a zip that may have been meant as data."""
        self._record: Record | None = None
        self._turns: dict[Part, int] = {}
        """Where each part's file stands in the user's list."""
        self._finder = Finder(request)
        self.parts = self._find(data)
        name_parts(self.parts, self.request)
        self.parts = believable(self.parts)
        if not self.parts and self._record is None:
            causes = self.damaged + sorted(self.skipped, key=lambda cause: NO_HEADER in cause)
            raise InputError("\n".join(causes[:3]) or f"{self.name} {_NOTHING}")

    def read(self) -> Data:
        """The run, the counts or the values."""
        request, name = self.request, self.name
        if self._record is not None:
            if request.key is not None:
                raise InputError(f"{name} {NOTHING_TO_CHOOSE}")
            return Data(self._record)
        tables = [part for part in self.parts if part.form == Form.TABLE]
        for part in tables:
            if part.content.run and len(self.parts) > 1 and request.key is None:
                raise InputError(f"{part.path} {_WHOLE_RUN}")
        tables.sort(key=lambda part: self._turns.get(part, 0))
        shares = {part.path: part.content.counts for part in tables}
        if len(shares) == len(self.parts) > 1 and not request.key and are_nodes(shares.values()):
            self.parts[0].place.note = "one table for each node, from qubit 0, joined by copy"
            return Data(self._checked(join_nodes(shares)))
        chosen = choose(self.parts, request, self._finder.decoder.registers, name)
        if len(chosen) == 1 and chosen[0].form == Form.TABLE and chosen[0].content.run:
            table = chosen[0].content
            return Data(restore_run(table.counts, table.run, name))
        if request.labels and not _is_sorted(self.files) and not all(p.named_at for p in chosen):
            chosen[0].warning = "The settings went to the files by name, not in the order given."
        pieces = [part.content.counts for part in chosen if part.form == Form.TABLE]
        if sets := [part for part in chosen if part.holds_shots]:
            pieces.append(read_sets(sets, name, request))
        if len(sizes := {piece.num_qubits for piece in pieces}) > 1:
            raise UnclearError(
                f"{name} has {min(sizes)} and {max(sizes)} qubits. Choose with --key."
            )
        counts = self._checked(pooled(pieces)) if pieces else None
        if values := [part for part in chosen if part.form == Form.VALUE]:
            sized = replace(request, num_qubits=counts.num_qubits) if counts else request
            found = self._checked(read_values(values, name, sized), sized)
            return Data(found, counts, None if counts else stated_population(values, found))
        assert counts is not None
        return Data(counts, None, stated_population(chosen, counts))

    def describe(self) -> list[dict[str, Any]]:
        """A row for each set, even where `read` would refuse."""
        if self._record is not None:
            plan = self._record.plan
            row = {"path": self.name, "shots": len(plan), "width": plan.target.num_qubits}
            return [row | {"setting": f"drawn by {plan.protocol}", "remark": None}]
        with contextlib.suppress(InputError):
            self.read()
        return listing.describe(self.parts, self.request)

    def sources(self) -> tuple[str, ...]:
        """Which parts were read and how, if anything was guessed or left out."""
        skipped = [f"left out {cause.partition('. ')[0]}" for cause in self.skipped[:3]]
        skipped += [f"and {len(self.skipped) - 3:,} more such files"] * (len(self.skipped) > 3)
        return (*listing.sources(self.parts, self.request), *skipped)

    def explain(self, cause: object) -> str:
        """A refusal over the list of what was found."""
        found = listing.as_text(listing.describe(self.parts, self.request), _MAX_LINES)
        return "\n".join([str(cause), *self.damaged[:3], textwrap.indent(found, "  ")])

    def blame(self, error: InputError) -> InputError:
        """An estimator's refusal, which is unclear wherever the reading may be at fault."""
        read = [part.setting for part in self.parts if part.holds_shots and not part.left_out]
        if read == [None]:
            return InputError(
                f"{self.name} has the outcomes of one setting. In Z they give a population, which "
                f"is not a fidelity.\nRead as Z: {error}"
            )
        cause = f"{self.name}: {error}"
        if unnamed := [part for part in self.parts if part.left_out == NO_SETTING]:
            has_z = any(canonical(part, self.request) == "Z" for part in self.parts)
            unclear = unnamed_error(unnamed, self.request, self.name, has_z=has_z)
            return UnclearError(f"{cause}\n{unclear}", **unclear.fix)
        return UnclearError(cause) if self.sources() else InputError(cause)

    def _find(self, data: Any) -> list[Part]:
        if isinstance(data, Plan):
            raise InputError(
                "A plan has no outcomes yet. Simulate it with measure(plan), or fill in the table "
                "from save_table(plan, path), and analyze that."
            )
        if isinstance(data, Record | Estimate):
            self.name, self._record = "The record", record_of(data)
            return []
        paths = list(data) if isinstance(data, list | tuple) and data else [data]
        if not all(isinstance(path, str | os.PathLike) for path in paths):
            return self._finder.find(data, Place())
        self.files = list(map(str, paths))
        self.name = " to ".join(dict.fromkeys((self.files[0], self.files[-1])))
        paths = [as_path(path, folder=True) for path in paths]
        for path in paths:
            if not path.is_dir() and is_run_file(path):
                if len(paths) > 1:
                    raise InputError(f"{path} {_WHOLE_RUN}")
                self._record = load_run(path)
                return []
        return self._in_files(paths)

    def _in_files(self, paths: Sequence[Any]) -> list[Part]:
        files = read_files(paths)
        first = list(itertools.islice(files, 2))
        several = len(first) > 1
        self.request = self._finder.request = replace(self.request, among_several=several)
        places: dict[tuple[str, ...], Place] = {(): Place()}
        for turn, file in itertools.chain(first, files):
            for depth, step in enumerate(file.steps, 1):
                typed = file.typed and several
                place = Place(places[file.steps[: depth - 1]], step, is_file=True, typed=typed)
                places.setdefault(file.steps[:depth], place)
            place, self._finder.name = places[file.steps], file.name
            try:
                document = read_file(file, self.request)
            except NotDataError as error:
                self.skipped.append(str(error))
                continue
            except InputError as error:
                if not several or file.typed or isinstance(error, LimitError):
                    raise
                self.damaged.append(f"Left out a file: {error}")
                continue
            self._turns |= dict.fromkeys(self._finder.find(document, place), turn)
        return list(self._turns)

    def _checked(self, found: Any, request: Request | None = None) -> Any:
        name, size = self.name, (request or self.request).num_qubits
        if found.num_qubits < 2:
            raise InputError(f"{name} has outcomes of one qubit. Give the tables of all the nodes.")
        if size not in (None, found.num_qubits):
            raise InputError(f"{name}: there are {found.num_qubits} qubits, not {size}.")
        if isinstance(found, Counts) and (stray := stray_twirls(found)).any():
            place = "a row" if found.copies is None else f"copy {found.copies[stray.argmax()]}"
            raise InputError(
                f"{name}: the twirl of {place} would change the state. A twirl is X on all qubits "
                "or none, times Z on an even number; mend or remove that column."
            )
        warnings = (*found.warnings, *listing.warnings(self.parts), *self.damaged[:3])
        return replace(found, warnings=warnings)


def _is_sorted(names: list[str]) -> bool:
    """In natural order, or as a shell in any language expands a pattern."""
    keys = (natural_key, str, lambda name: re.sub(r"[\W_]", "", name.lower()))
    return any(names == sorted(names, key=key) for key in keys)
