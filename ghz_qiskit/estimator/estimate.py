"""The result of an analysis, and its words."""

import math
from dataclasses import asdict, dataclass, field, is_dataclass
from functools import cached_property
from typing import Any

from ghz_qiskit.estimator.counts.table import Counts, Values
from ghz_qiskit.estimator.diagnosis import Diagnosis, diagnose, worst_few
from ghz_qiskit.estimator.intervals.quantity import Quantity
from ghz_qiskit.estimator.provenance import Placement, how_made
from ghz_qiskit.protocol.record import Guard, Record
from ghz_qiskit.protocol.target import Target
from ghz_qiskit.support import display
from ghz_qiskit.support.errors import InputError


@dataclass(frozen=True)
class Fidelity:
    """A fidelity that stands beside the raw one: mitigated, at the fitted phase, or kept."""

    fidelity: float | None
    std_error: float | None
    interval: tuple[float, float]
    lower_bound: float


NO_FIDELITY = Fidelity(None, None, (0.0, 1.0), 0.0)


def summarize(fidelity: Quantity, confidence: float) -> Fidelity:
    """Limits are clipped to what a fidelity can be. The estimate is not, or it would be biased."""
    limits = (*fidelity.bounds((1 - confidence) / 2), fidelity.bounds(1 - confidence)[0])
    low, high, bound = (min(max(float(limit), 0.0), 1.0) for limit in limits)
    return Fidelity(float(fidelity.value), math.sqrt(fidelity.variance), (low, high), bound)


@dataclass(frozen=True, kw_only=True, repr=False)
class Estimate:
    """A fidelity with its error bars. The attributes are named as the keys of `to_dict()`."""

    target: Target
    shots: int
    """The shots made for the raw estimate, including those that failed a check."""
    protocol: str | None
    """None for data that no protocol drew."""
    confidence: float
    fidelity: float | None
    """Unbiased, and so possibly below 0. None where the data gives only a bound."""
    std_error: float | None
    interval: tuple[float, float]
    lower_bound: float
    """One-sided, so it lies above the interval's lower end."""
    population: float | None
    coherence: float | None
    method: str
    """The estimator and the kind of interval, in words."""
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    error_rate: float | None = None
    backend: str | None = None
    engine: str | None = None
    seed: int | None = None
    sources: tuple[str, ...] = field(default=(), compare=False)
    """Which parts of a file were read, and how."""
    data_qubits: tuple[int, ...] | None = None
    """The device's qubit for each qubit of the target. None without a device, as the next two."""
    check_qubits: tuple[int, ...] | None = None
    """The other qubits that were read, guards too."""
    guards: tuple[Guard, ...] | None = None
    acceptance: float | None = None
    """With checks or guards: the share of shots kept."""
    calibration_shots: int = 0
    phase_shots: int = 0
    mitigated: Fidelity | None = None
    phase: float | None = None
    phase_error: float | None = None
    at_phase: Fidelity | None = None
    mitigated_at_phase: Fidelity | None = None
    total: int | None = None
    kept: Fidelity | None = None
    """The mean fidelity of the copies that were not measured; `std_error` is its worst case."""
    record: Record | None = field(default=None, compare=False)
    """The shots themselves, where the data has them one by one."""
    _counts: Counts | Values | None = field(default=None, compare=False)
    """Otherwise the outcomes or values by setting, in Qiskit's bit order, for the pictures."""
    _no_verdict: str | None = None
    """Why this data proves no entanglement, whatever its limits."""

    @property
    def qubits(self) -> int:
        """The number of qubits."""
        return self.target.num_qubits

    @property
    def sign(self) -> str:
        """The target's sign, "plus" or "minus"."""
        return self.target._sign_word

    @property
    def target_phase(self) -> float:
        """The target's phase, in radians; `phase` is the measured one."""
        return self.target.phase

    @property
    def variance(self) -> float | None:
        """The estimated variance of `fidelity`."""
        return None if self.std_error is None else self.std_error**2

    @property
    def entangled(self) -> bool:
        """Whether `lower_bound` exceeds 1/2 and so proves genuine multipartite entanglement."""
        return self._no_verdict is None and self.lower_bound > 0.5

    @cached_property
    def diagnosis(self) -> Diagnosis | None:
        """The flip rates of qubits and couplers, from a record's Z shots."""
        return None if self.record is None else diagnose(self.record)

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values, with None for whatever was not asked for."""
        return {"target": self.target.bits} | {
            key: plain(getattr(self, key)) for key in _KEYS.split()
        }

    def __repr__(self) -> str:
        return display.fields_as_text(self._title(), self._rows())

    def _repr_html_(self) -> str:
        return display.fields_as_html(self._title(), self._rows())

    def _title(self) -> str:
        return f"{self.qubits}-qubit GHZ state {self.target}"

    def _rows(self) -> list[tuple[str, str]]:
        return [
            ("Data", _origin(self)),
            *(("Read", source) for source in self.sources),
            *_main_rows(self),
            ("Entangled", _verdict(self)),
            *_further_rows(self),
            *Placement(self.data_qubits, self.check_qubits, self.guards).rows(),
            ("Method", self.method),
            ("Assumes", " ".join(self.assumptions)),
            *(("Warning", warning) for warning in self.warnings),
        ]


_KEYS = """
    sign target_phase
    qubits shots protocol backend engine seed confidence fidelity variance std_error interval
    lower_bound entangled population coherence error_rate acceptance calibration_shots phase_shots
    mitigated phase phase_error at_phase mitigated_at_phase total kept diagnosis method assumptions
    warnings sources data_qubits check_qubits guards
"""


def record_of(source: Record | Estimate) -> Record:
    """A record itself, or the one behind an estimate."""
    record = source.record if isinstance(source, Estimate) else source
    if record is None:
        raise InputError("This estimate comes from counts, so it has no record. Use the counts.")
    return record


def plain(value: Any) -> Any:
    """Dataclasses and tuples as the dictionaries and lists of JSON."""
    if is_dataclass(value) and not isinstance(value, type):
        value = asdict(value)
    if isinstance(value, Guard):
        value = value._asdict()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    return [plain(item) for item in value] if isinstance(value, tuple) else value


def _main_rows(result: Estimate) -> list[tuple[str, str]]:
    level = display.percent(result.confidence)
    digits = display.digits_for(result.std_error)
    rows = []
    if result.fidelity is None or result.std_error is None:
        rows.append(("Fidelity", "not determined: this data gives only a bound"))
    else:
        remark = "" if result.acceptance is None else " (post-selected)"
        rows.append(("Fidelity", display.plus_minus(result.fidelity, result.std_error) + remark))
        rows.append(("Variance", f"{result.variance:.3g}"))
    rows += [
        (f"{level} interval", display.span(result.interval, digits)),
        ("Lower bound", f"{display.round_down(result.lower_bound, digits)} ({level}, one-sided)"),
    ]
    shares = {"Population": result.population, "Coherence": result.coherence}
    rows += [(name, f"{share:.{digits}f}") for name, share in shares.items() if share is not None]
    if result.acceptance is not None:
        kept = display.counted(round(result.acceptance * result.shots), "shot")
        tests = "checks and guards" if result.guards else "checks"
        rows.append(("Acceptance", f"{result.acceptance:.{digits}f}: {kept} passed the {tests}"))
    return rows


def _origin(result: Estimate) -> str:
    text = display.counted(result.shots, "shot")
    if isinstance(result._counts, Values):
        text = f"values from {text}" if result.shots else "values with their errors"
    extras = {"calibration": result.calibration_shots, "the phase": result.phase_shots}
    text += "".join(f" + {count:,} for {purpose}" for purpose, count in extras.items() if count)
    if result.backend:
        text += f" on {result.backend}"
    if how := how_made(result.engine, result.record.info if result.record else {}):
        text += f", {how}"
    return text if result.seed is None else f"{text}, seed {result.seed}"


def _verdict(result: Estimate) -> str:
    level = display.percent(result.confidence)
    if result._no_verdict is not None:
        return f"no verdict: {result._no_verdict}"
    if result.acceptance is not None:
        which = "post-selected, unmitigated " if result.mitigated else "post-selected "
    else:
        which = "raw " if (result.mitigated or result.at_phase) and not result.entangled else ""
    fidelity = f"the {which}fidelity"
    if result.entangled:
        return (
            f"yes: {fidelity} exceeds 1/2 with {level} confidence, "
            f"so all {result.qubits} qubits are genuinely entangled"
        )
    if result.interval[1] < 0.5:
        return f"not shown: {fidelity} is below 1/2, which does not rule entanglement out"
    return f"not shown: this data does not put {fidelity} above 1/2 with {level} confidence"


def _further_rows(result: Estimate) -> list[tuple[str, str]]:
    rows = []
    if result.mitigated:
        text = _in_brief(result.mitigated)
        if (result.mitigated.fidelity or 0.0) > 1:
            text += "; an unbiased estimate can exceed 1"
        rows.append(("Mitigated", f"{text}; rests on a readout model and certifies nothing"))
    if result.phase is not None and result.phase_error is not None:
        rows.append(("Phase", f"{display.plus_minus(result.phase, result.phase_error)} rad"))
    if result.at_phase:
        rows.append(("At that phase", _in_brief(result.at_phase)))
    if result.mitigated_at_phase:
        rows.append(("... mitigated", _in_brief(result.mitigated_at_phase)))
    if advice := _aim(result):
        rows.append(("Next run", advice))
    if result.kept and result.total:
        text = _in_brief(result.kept, " (worst case)")
        rows.append(("Kept copies", f"{text}; the mean over the unmeasured of {result.total:,}"))
    if result.diagnosis:
        rows += worst_few(result.diagnosis)
    return rows


def _aim(result: Estimate) -> str | None:
    """The option that makes the next run aim at the fitted phase, if that is worth it."""
    if result.phase is None or result.phase_error is None or result.record is None:
        return None
    shift = math.remainder(result.phase - result.target.phase, math.tau)
    options = result.record.info.get("options")
    if options is None or abs(shift) < 4 * result.phase_error:
        return None
    if options.get("circuit"):
        return f"--phase {result.phase:.3f} aims at the state that this circuit makes"
    offset = options.get("phase_offset", 0.0) + shift
    return f"--phase-offset {offset:.3f} cancels the phase that the device adds"


def _in_brief(part: Fidelity, remark: str = "") -> str:
    if part == NO_FIDELITY:
        return "not determined"
    digits, value = display.digits_for(part.std_error), "a bound only"
    if part.fidelity is not None and part.std_error is not None:
        value = display.plus_minus(part.fidelity, part.std_error)
    return (
        f"{value}{remark}, interval {display.span(part.interval, digits)}, "
        f"lower bound {display.round_down(part.lower_bound, digits)}"
    )
