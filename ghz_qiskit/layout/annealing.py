"""Simulated annealing of one circuit."""

import math
import random
import statistics
from dataclasses import dataclass
from typing import NamedTuple

from ghz_qiskit.layout.cnots import Blueprint, CnotCircuit
from ghz_qiskit.layout.device import Device
from ghz_qiskit.layout.moves import Moves
from ghz_qiskit.layout.objective import MAX_CAUGHT, Objective
from ghz_qiskit.layout.rates import Rates

# How fast the wage follows the number of data qubits.
_DRIFT = 0.015
# How firmly caught errors are held to their limit, and how fast their toll follows them.
_SPRING = 0.3
_CREEP = 3e-4


class Candidate(NamedTuple):
    """A preparation of the wanted size that keeps enough of its shots."""

    cost: float
    blueprint: Blueprint
    wage: float
    toll: float
    """With `wage`, the prices under which it was found, for the next run to start from."""


@dataclass(frozen=True)
class Problem:
    """What is to be searched for, and where."""

    device: Device
    rates: Rates
    size: int
    checks: bool
    objective: Objective

    def score(self, blueprint: Blueprint) -> Candidate:
        """A blueprint with its cost."""
        qubits = {qubit for pair in blueprint.cnots for qubit in pair}
        cost = self.objective.cost(CnotCircuit(qubits, self.rates, blueprint).tally)
        return Candidate(cost, blueprint, cost / self.size, 0.0)


def anneal(
    problem: Problem, start: Candidate, work: int, hot: float, cold: float, rng: random.Random
) -> Candidate:
    """The best candidate met while cooling. Temperatures are in units of a typical qubit's cost.

    Hard limits would freeze the search, so both are prices. The number of data qubits floats, and
    each earns a wage that drifts up while there are too few and down while there are too many.
    Caught errors pay a toll that rises while they are above their limit.
    """
    circuit = CnotCircuit(problem.device.qubits, problem.rates, start.blueprint)
    propose = Moves(problem.device, circuit, rng, problem.checks).propose
    evaluate, size = problem.objective.cost, problem.size
    best = start
    cost, _, wage, toll = start
    surplus, excess = 0, circuit.tally.caught - MAX_CAUGHT
    stiffness = start.cost / size**2
    drift = _DRIFT * stiffness
    hottest = hot * _typical_cost(problem, circuit)
    cooling = math.log(cold / hot) / work
    horizon = 2 * circuit.first_gate().control.start + 3 * max(g.rates[0] for g in circuit.gates)
    while circuit.work < work:
        wage -= drift * surplus
        if toll or excess > 0:
            toll = max(toll + _CREEP * excess, 0.0)
        if propose() and circuit.settle(horizon) and (tally := circuit.tally).size > 1:
            new_cost = evaluate(tally)
            new_surplus, new_excess = tally.size - size, tally.caught - MAX_CAUGHT
            change = (
                new_cost
                - cost
                + (new_surplus - surplus) * (stiffness * (new_surplus + surplus) - wage)
                + toll * (new_excess - excess)
                + _SPRING * (max(new_excess, 0.0) ** 2 - max(excess, 0.0) ** 2)
            )
            temperature = hottest * math.exp(cooling * circuit.work)
            if change < -temperature * math.log(1 - rng.random()):
                circuit.keep()
                cost, surplus, excess = new_cost, new_surplus, new_excess
                if not surplus and excess <= 0 and cost < best.cost - 1e-12:
                    best = Candidate(cost, circuit.blueprint(), wage, toll)
                continue
        circuit.undo()
    return best


def _typical_cost(problem: Problem, circuit: CnotCircuit) -> float:
    """Medians, since a few awful qubits that cannot be avoided should not heat all the others."""
    cost = statistics.median(sum(gate.errors) for gate in circuit.gates)
    if not problem.objective.mitigate:
        readout = problem.rates.readout
        cost += statistics.median(readout[gate.target.qubit][0] for gate in circuit.gates)
    return cost
