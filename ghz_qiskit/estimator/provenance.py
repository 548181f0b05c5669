"""Where a record's shots came from, as its result tells it."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from ghz_qiskit.protocol.record import Guard, Record


class Placement(NamedTuple):
    """The qubits of a run, numbered as on its device."""

    data_qubits: tuple[int, ...] | None = None
    check_qubits: tuple[int, ...] | None = None
    guards: tuple[Guard, ...] | None = None

    def rows(self) -> list[tuple[str, str]]:
        """Every qubit that was read, in full, so that the run can be repeated on them."""
        guards = [guard.qubit for guard in self.guards or ()]
        groups = {
            "Data qubits": self.data_qubits,
            "Check qubits": [qubit for qubit in self.check_qubits or () if qubit not in guards],
            "Guards": guards,
        }
        return [(name, ", ".join(map(str, qubits))) for name, qubits in groups.items() if qubits]


def placement_of(record: Record) -> Placement:
    """The qubits that a record used. Without a device their numbers mean nothing."""
    layout = record.info.get("layout", {})
    if "couplers" not in layout:
        return Placement()
    data, checks = (tuple(layout.get(name, ())) for name in ("data_qubits", "check_qubits"))
    return Placement(data, checks, record.guards)


def how_made(engine: str | None, info: Mapping[str, Any]) -> str | None:
    """The phrase that follows the backend's name.

    >>> how_made("stim", {"origin": "simulated from its calibration"}), how_made("aer", {})
    ('simulated from its calibration by Stim', 'simulated by Aer')
    """
    origin = info.get("origin")
    if engine in ("aer", "stim"):
        return f"{origin or 'simulated'} by {engine.title()}"
    return str(origin) if origin else None


def is_simulated(engine: str | None, info: Mapping[str, Any]) -> bool:
    """Whether the shots are known to come from a simulator."""
    return (how_made(engine, info) or "").startswith("simulated")


def job_ids(jobs: Iterable[Mapping[str, Any]]) -> tuple[str, ...]:
    """The ids of those of a run's jobs that have one."""
    return tuple(str(job["id"]) for job in jobs if job.get("id"))
