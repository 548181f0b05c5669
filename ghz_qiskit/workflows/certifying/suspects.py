"""The qubits that a run found far worse than their calibration."""

import statistics

from ghz_qiskit.backends.simulators.model import Model
from ghz_qiskit.estimator.estimate import Estimate

# A whole device may be twice as bad as calibrated, and small faults cost less than a detour.
_TIMES, _AT_LEAST, _SIGMAS = 3.0, 0.03, 4.0
# A dead qubit flips half the time.
_WORKING, _SURELY_ALIVE, _TIE = 0.45, 0.25, 0.9


def find_suspects(result: Estimate, model: Model) -> set[int]:
    """Few qubits that explain the worst rates. A bad qubit spoils those that it has gates with."""
    if model.device is None or not (excess := _excess(result, model)):
        return set()
    assert result.diagnosis is not None
    pairs = [coupler.qubits for coupler in result.diagnosis.couplers]
    pairs += [(guard.qubit, read) for guard in result.guards or () for read in guard.reads]

    def around(qubits: set[int]) -> set[int]:
        return qubits.union(*(pair for pair in pairs if qubits.intersection(pair)))

    def explains(qubit: int) -> float:
        near = around({qubit})
        return sum(rate for qubits, rate in excess.items() if near.issuperset(qubits))

    alive = {
        entry.qubit
        for entry in result.diagnosis.qubits
        if entry.flip_rate + _SIGMAS * entry.std_error < _SURELY_ALIVE
        and (entry.qubit,) not in excess
    }
    suspects: set[int] = set()
    while excess:
        involved = set().union(*excess)
        candidates = around(involved) - alive if involved - alive else involved
        scores = {qubit: explains(qubit) for qubit in sorted(candidates)}
        worst = max(scores, key=scores.__getitem__)
        # The two ends of a single gate cannot be told apart.
        suspects |= {q for q in around({worst}) if scores.get(q, 0.0) >= _TIE * scores[worst]}
        # What else is wrong nearby may be this qubit's doing too. If not, the next pilot shows it.
        spoilt = around(around({worst}))
        excess = {qubits: rate for qubits, rate in excess.items() if spoilt.isdisjoint(qubits)}
    return suspects


def _excess(result: Estimate, model: Model) -> dict[tuple[int, ...], float]:
    """The rates of qubits and couplers that are surely far too high."""
    if (diagnosis := result.diagnosis) is None:
        return {}
    rates: list[tuple[tuple[int, ...], float, float]] = [
        *(((entry.qubit,), entry.flip_rate, entry.std_error) for entry in diagnosis.qubits),
        *((entry.qubits, entry.error, entry.std_error) for entry in diagnosis.couplers),
    ]
    usual = statistics.median_low([rate for _, rate, _ in rates if rate < _WORKING] or [0.0])
    return {
        qubits: rate
        for qubits, rate, error in rates
        if rate - _SIGMAS * error > _TIMES * max(_calibrated(model, qubits), usual) + _AT_LEAST
    }


def _calibrated(model: Model, qubits: tuple[int, ...]) -> float:
    if len(qubits) == 1:
        return sum(model.noise.misread(*qubits)) / 2
    assert model.device is not None
    gates = (model.device[name] for name in model.device)
    entries = (gate.get(pair) for gate in gates for pair in (qubits, qubits[::-1]))
    return max((entry.error or 0.0 for entry in entries if entry), default=0.0)
