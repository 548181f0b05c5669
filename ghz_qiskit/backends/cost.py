"""What a run would spend, and the user's consent to it."""

import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Self

from ghz_qiskit.support import display
from ghz_qiskit.support.errors import InputError

USUAL_BLOCK = 64
"""The shots for each setting to suggest where settings are what costs."""
_ABOUT = "About to submit"


@dataclass(frozen=True, kw_only=True)
class Cost:
    """The jobs of one run that are still to be submitted."""

    device: str
    instance: str | None
    """None for a simulated device, which charges nothing."""
    qubits: int
    physical_qubits: tuple[int, ...]
    """The data qubits, and then the check qubits."""
    jobs: int
    circuits: int
    """The settings, each with its own row of angles."""
    executions: int
    estimated_seconds: float | None = None
    """None for a Sampler, whose price is its provider's."""
    most_seconds: int | None = None
    """The top of the range, which allows for loading each circuit's angles."""
    max_seconds: int | None = None
    """The sum of the jobs' `max_execution_time`."""
    notes: tuple[str, ...] = ()

    @classmethod
    def on(cls, layout: Mapping[str, Any], **fields: Any) -> Self:
        """A cost on the qubits of a record's layout."""
        used = (*layout["data_qubits"], *layout["check_qubits"])
        return cls(qubits=len(layout["data_qubits"]), physical_qubits=used, **fields)

    def to_dict(self) -> dict[str, Any]:
        """The fields as JSON values."""
        return asdict(self) | {"physical_qubits": [*self.physical_qubits], "notes": [*self.notes]}


def cost_rows(costs: Sequence[Cost]) -> display.Rows:
    """The sum of some costs, as (name, value) rows."""
    qubits, jobs = _listed(cost.qubits for cost in costs), sum(cost.jobs for cost in costs)
    if len(costs) == 1:
        data, used = costs[0].qubits, costs[0].physical_qubits
        qubits += f", on {_listed(used[:data])}"
        qubits += f"; checks on {_listed(used[data:])}" if used[data:] else ""
    seconds = math.ceil(sum(cost.estimated_seconds or 0 for cost in costs))
    top = sum(cost.most_seconds or 0 for cost in costs)
    span = f"about {seconds:,} s" + f" to {top:,} s" * (top > seconds)
    cap = sum(cost.max_seconds or 0 for cost in costs)
    return [
        ("Device", _listed(cost.device for cost in costs)),
        ("Instance", _listed(cost.instance or "none: simulated, at no cost" for cost in costs)),
        ("Qubits", qubits),
        ("Circuits", f"{sum(cost.circuits for cost in costs):,}"),
        ("Executions", f"{sum(c.executions for c in costs):,} in {display.counted(jobs, 'job')}"),
        *[("QPU time", f"{span}, capped at {cap:,} s")] * bool(cap),
        *(("Note", note) for note in dict.fromkeys(n for cost in costs for n in cost.notes)),
    ]


def confirm(costs: Sequence[Cost | None], *, yes: bool) -> None:
    """Show on stderr what is about to be spent, and return only if the user agrees."""
    due = [cost for cost in costs if cost and cost.jobs and cost.instance is not None]
    if not due:
        return
    circuits, shots = sum(c.circuits for c in due), sum(c.executions for c in due)
    what = f"the cost of {shots:,} shots in {circuits:,} circuits"
    _insist(
        offer(_ABOUT, cost_rows(due), yes=yes), f"{what}, which shots_per_setting can make fewer"
    )


def confirm_budget(
    first: Cost, seconds: float, shots: float, circuits: float, *, yes: bool
) -> None:
    """The same for several runs within these limits, of which the first is known."""
    limits = {"Circuits": circuits, "Executions": shots}
    limits |= {"QPU time": seconds} if first.max_seconds else {}
    rows = [row for row in cost_rows([first]) if row[0] in ("Device", "Instance")]
    for name, most in limits.items():
        if math.isfinite(most):
            rows.append(
                (name, f"at most {math.floor(most):,}{' s' * (name == 'QPU time')} in all runs")
            )
    rows.append(("First run", f"{first.executions:,} executions in {first.circuits:,} circuits"))
    notes = first.notes if first.max_seconds else ("max_shots lowers the executions.",)
    _insist(offer(_ABOUT, [*rows, *(("Note", note) for note in notes)], yes=yes), "the budget")


def offer(title: str, rows: display.Rows, *, yes: bool = False) -> bool | None:
    """Show a cost, and return whether the user agrees, or None if nobody is there."""
    print(display.fields_as_text(title, rows), file=sys.stderr, flush=True)
    answer = "y" if yes else _ask("Spend this QPU time? [y/N] ")
    return None if answer is None else answer.strip().lower() in ("y", "yes")


def _insist(agreed: bool | None, what: str) -> None:
    if agreed is None:
        raise InputError(
            f"Nothing was submitted, since nobody is there to confirm {what}. "
            "To accept it, pass --yes (in Python, yes=True)."
        )
    if not agreed:
        raise InputError("Nothing was submitted. To accept the cost, answer y.")


def _ask(question: str) -> str | None:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    try:
        if hasattr(shell, "kernel"):
            return input(question)
        if sys.stdin is not None and sys.stdin.isatty():
            print(question, end="", file=sys.stderr, flush=True)  # input() would use stdout.
            return input()
    except (EOFError, NotImplementedError):  # The latter is a notebook that runs unattended.
        pass
    return None


def _listed(values: Iterable[object]) -> str:
    return ", ".join(map(str, dict.fromkeys(values)))
