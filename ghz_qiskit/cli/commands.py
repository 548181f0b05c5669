"""The subcommands, and how each one's help begins. Their modules load only when they are used."""

from typing import NamedTuple

from ghz_qiskit.support.errors import InputError


class Command(NamedTuple):
    """A function of the same name in a module of this package."""

    module: str
    summary: str
    example: str
    """Its commonest flags in use."""

    def introduction(self, name: str) -> str:
        """The text above its flags."""
        text = f"{self.summary}\n\nExample: ghz-qiskit {name} {self.example}"
        return f"{text}\n\n{_default_backend()}" if "--backend" in self.example else text


COMMANDS = {
    "run": Command(
        "run",
        "Prepare a GHZ state, measure it and estimate its fidelity.",
        "--qubits 5 --backend fake_kingston --shots 3000",
    ),
    "certify": Command(
        "certify",
        "Find and certify the largest GHZ state on a device, with a report.",
        "--backend fake_boston --out boston",
    ),
    "analyze": Command(
        "analyze",
        "Estimate the fidelity from a run file, counts or a lab's table.",
        "counts.json --target 0011",
    ),
    "report": Command(
        "report",
        "Write a report that a referee can check, as one HTML file.",
        "run.npz --out report.html",
    ),
    "circuit": Command(
        "circuit",
        "Write the preparation that a run would use, with its prediction.",
        "--qubits 20 --backend fake_fez --out ghz.qasm",
    ),
    "sweep": Command(
        "sweep",
        "Measure the fidelity at several sizes, on one backend or several.",
        "--qubits 10:60:10 --backend fake_fez --guards",
    ),
    "budget": Command(
        "budget",
        "Find the shots needed for a precision or a certificate.",
        "--fidelity 0.8 --precision 0.01",
    ),
    "backends": Command("backends", "List the backends. This asks nothing of IBM.", "--json"),
    "submit": Command(
        "jobs",
        "Send a run to an IBM device without waiting for it.",
        "--qubits 20 --backend ibm_fez --out run.npz",
    ),
    "status": Command("jobs", "Show how far a submitted run is.", "run.npz"),
    "collect": Command(
        "jobs", "Fetch a submitted run's shots and estimate the fidelity.", "run.npz --wait"
    ),
    "cancel": Command("jobs", "Cancel a submitted run's unfinished jobs.", "run.npz"),
    "plan": Command(
        "plan",
        "Draw the settings for a lab to measure, as a CSV.",
        "--qubits 3 --shots 1000 --out plan.csv",
    ),
    "monitor": Command(
        "monitor", "Follow the fidelity as shots arrive, and stop at any time.", "shots.csv --stop"
    ),
    "study": Command(
        "study", "Reproduce the paper's comparison of three protocols.", "--trials 500 --seed 1"
    ),
}


def _default_backend() -> str:
    from ghz_qiskit.backends.config import load_config

    try:
        return f"The default backend is {load_config().default}."
    except InputError as error:
        return f"The default backend is unknown: {error}"
