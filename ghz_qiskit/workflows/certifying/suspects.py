"""The qubits that a pilot found far worse than their calibration."""

import statistics

from ghz_qiskit.backends.simulators.model import Model
from ghz_qiskit.estimator.estimate import Estimate

# A whole device may be twice as bad as calibrated, and small faults cost less than a detour.
_TIMES, _AT_LEAST, _SIGMAS = 3.0, 0.03, 4.0


def find_suspects(result: Estimate, model: Model) -> set[int]:
    """The fewest qubits that explain the worst rates. A bad qubit spoils its neighbours too."""
    if (diagnosis := result.diagnosis) is None or model.device is None:
        return set()
    rates: dict[tuple[int, ...], tuple[float, float]] = {
        (entry.qubit,): (entry.flip_rate, entry.std_error) for entry in diagnosis.qubits
    }
    rates |= {entry.qubits: (entry.error, entry.std_error) for entry in diagnosis.couplers}
    usual = statistics.median(rate for rate, _ in rates.values())
    excess = {
        qubits: rate
        for qubits, (rate, error) in rates.items()
        if rate - _SIGMAS * error > _TIMES * max(_calibrated(model, qubits), usual) + _AT_LEAST
    }
    assert result.record is not None
    pairs = [*rates, *((g.qubit, read) for g in result.record.guards for read in g.reads)]
    around = {
        qubit: {qubit}.union(*(pair for pair in pairs if qubit in pair))
        for qubit in {qubit for pair in pairs for qubit in pair}
    }

    def explained(qubit: int) -> dict[tuple[int, ...], float]:
        return {
            qubits: rate * (2 if qubit in qubits else 1)
            for qubits, rate in excess.items()
            if around[qubit].intersection(qubits)
        }

    suspects = set()
    while excess:
        suspects.add(worst := max(sorted(around), key=lambda q: sum(explained(q).values())))
        excess = {qubits: excess[qubits] for qubits in excess.keys() - explained(worst).keys()}
    return suspects


def _calibrated(model: Model, qubits: tuple[int, ...]) -> float:
    if len(qubits) == 1:
        return sum(model.noise.misread(*qubits)) / 2
    assert model.device is not None
    gates = (model.device[name] for name in model.device)
    entries = (gate.get(pair) for gate in gates for pair in (qubits, qubits[::-1]))
    return max((entry.error or 0.0 for entry in entries if entry), default=0.0)
