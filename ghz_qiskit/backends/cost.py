"""What a run would spend, and the user's consent to it."""

import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Self

from ghz_qiskit.support import display
from ghz_qiskit.support.errors import InputError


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
    if (agreed := offer("About to submit", due, yes=yes)) is None:
        circuits, shots = sum(c.circuits for c in due), sum(c.executions for c in due)
        raise InputError(
            f"Nothing was submitted, since nobody is there to confirm the cost of {shots:,} shots "
            f"in {circuits:,} circuits, which shots_per_setting can make fewer. "
            "To accept it, pass --yes (in Python, yes=True)."
        )
    if not agreed:
        raise InputError("Nothing was submitted. To accept the cost, answer y.")


def offer(title: str, costs: Sequence[Cost], *, yes: bool = False) -> bool | None:
    """Show these costs, and return whether the user agrees, or None if nobody is there."""
    print(display.fields_as_text(title, cost_rows(costs)), file=sys.stderr, flush=True)
    answer = "y" if yes else _ask("Spend this QPU time? [y/N] ")
    return None if answer is None else answer.strip().lower() in ("y", "yes")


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
