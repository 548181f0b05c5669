"""The result of a sweep: a fidelity for each backend and size, and one joint claim."""

from dataclasses import asdict, dataclass
from typing import Any, Self

from ghz_qiskit.estimator.estimate import NO_FIDELITY, Estimate, Fidelity, plain
from ghz_qiskit.estimator.records import analyze_record
from ghz_qiskit.protocol.record import Record
from ghz_qiskit.support import display

_HEADER = (
    *("Backend", "Qubits", "Fidelity", "Interval", "Kept", "Joint bound", "Certified"),
    *("Mitigated", "At its phase"),
)


@dataclass(frozen=True, kw_only=True)
class SweepPoint:
    """One run of a sweep. The attributes mean what they do in an `Estimate`."""

    backend: str
    qubits: int
    seed: int
    shots: int = 0
    engine: str | None = None
    fidelity: float | None = None
    std_error: float | None = None
    interval: tuple[float, float] = NO_FIDELITY.interval
    lower_bound: float = 0.0
    joint_lower_bound: float = 0.0
    """A raw bound that holds for all points of the sweep at once."""
    acceptance: float | None = None
    mitigated: Fidelity | None = None
    phase: float | None = None
    phase_error: float | None = None
    at_phase: Fidelity | None = None
    mitigated_at_phase: Fidelity | None = None
    warnings: tuple[str, ...] = ()

    @property
    def certified(self) -> bool:
        """Whether the joint bound exceeds 1/2."""
        return self.joint_lower_bound > 0.5

    @classmethod
    def measured(cls, backend: str, record: Record, confidence: float, points: int) -> Self:
        """The point of a record, as one of this many."""
        result = analyze_record(record, confidence)
        shared = cls.__annotations__.keys() & Estimate.__annotations__.keys() - {"backend"}
        return cls(
            backend=backend,
            qubits=result.qubits,
            # Bonferroni: each point may spend an equal share of the chance of being wrong.
            joint_lower_bound=analyze_record(record, 1 - (1 - confidence) / points).lower_bound,
            **{name: getattr(result, name) for name in shared},
        )


@dataclass(frozen=True, repr=False)
class Sweep:
    """The points of a sweep, by backend and then by size."""

    points: tuple[SweepPoint, ...]
    confidence: float
    seed: int

    @property
    def largest_certified(self) -> dict[str, int | None]:
        """For each backend, the largest size certified while allowing for all that were tried."""
        return {
            name: max(
                (p.qubits for p in self.points if p.backend == name and p.certified), default=None
            )
            for name in dict.fromkeys(point.backend for point in self.points)
        }

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values."""
        points = [plain(asdict(point) | {"certified": point.certified}) for point in self.points]
        return {
            "confidence": self.confidence,
            "seed": self.seed,
            "largest_certified": self.largest_certified,
            "points": points,
        }

    def __repr__(self) -> str:
        notes = display.fields_as_text("", self._notes())
        return f"{display.table_as_text(*self._table())}\n{notes}"

    def _repr_html_(self) -> str:
        return display.table_as_html(*self._table()) + display.fields_as_html("", self._notes())

    def _table(self) -> tuple[list[str], display.Rows]:
        rows = [
            (
                point.backend,
                str(point.qubits),
                _value(point),
                display.span(point.interval),
                "" if point.acceptance is None else f"{point.acceptance:.1%}",
                display.round_down(point.joint_lower_bound, 4),
                "yes" if point.certified else "no",
                _value(point.mitigated),
                _value(point.at_phase),
            )
            for point in self.points
        ]
        filled = [column for column in zip(_HEADER, *rows, strict=True) if any(column[1:])]
        header, *body = zip(*filled, strict=True)
        return list(header), body

    def _notes(self) -> display.Rows:
        largest = [
            f"{size or 'no size'}{' qubits' * bool(size)} on {name}"
            for name, size in self.largest_certified.items()
        ]
        level = display.percent(self.confidence)
        claim = f"{', '.join(largest)}, with {level} confidence"
        if len(self.points) > 1:
            claim += f" over all {len(self.points):,} points"
        notes = [("Largest certified", claim), ("Seed", str(self.seed))]
        if any(point.acceptance is not None for point in self.points):
            notes.append(("Kept", "the share of shots that passed; the fidelity is post-selected"))
        if any(point.mitigated for point in self.points):
            notes.append(("Mitigated", "rests on a readout model and certifies nothing"))
        places: dict[str, list[str]] = {}
        for point in self.points:
            for warning in point.warnings:
                places.setdefault(warning, []).append(f"{point.backend} at {point.qubits}")
        return notes + [
            ("Warning", f"{', '.join(where) if len(where) < 4 else f'{len(where)} points'}: {text}")
            for text, where in places.items()
        ]


def _value(part: SweepPoint | Fidelity | None) -> str:
    if part is None:
        return ""
    if part.fidelity is None or part.std_error is None:
        return "none"
    return display.plus_minus(part.fidelity, part.std_error)
