"""Simulated annealing of one circuit."""

import math
import random
import statistics
from typing import NamedTuple

from ghz_qiskit.layout.cnots import CnotCircuit
from ghz_qiskit.layout.dealing import CLOSE, FAILED, IDLE
from ghz_qiskit.layout.gates import Blueprint
from ghz_qiskit.layout.moves import Moves
from ghz_qiskit.layout.problem import Problem

# How firmly the number of data qubits is held, and how fast the wage follows it.
_STIFFNESS = 2.5
_DRIFT = 0.04
# How firmly caught errors are held to their limit, and how fast their toll follows them.
_SPRING = 0.2
_CREEP = 1.5e-3
# Below this limit the last errors allowed are worth much more, so both are raised.
_USUAL_LIMIT = 0.7
# In temperatures: a change too small to be progress, and a refused one that came close.
_SLIGHT, _NEAR = 0.3, 4
# The share of a typical unguarded misread that counts towards the unit of temperature.
_READOUT_HEAT = 0.7


class Candidate(NamedTuple):
    """A preparation of the wanted size. It costs infinity if it keeps too few of its shots."""

    cost: float
    blueprint: Blueprint
    wage: float
    toll: float
    """With `wage`, the prices at which its run ended, for the next run to start from."""


def anneal(
    problem: Problem, start: Candidate, work: int, hot: float, cold: float, rng: random.Random
) -> Candidate:
    """The best candidate met while cooling. Temperatures are in units of a typical qubit's cost.

    Hard limits would freeze the search, so both are prices. The number of data qubits floats, and
    each earns a wage that drifts up while there are too few and down while there are too many.
    Caught errors pay a toll that rises while they are above their limit.
    """
    size, limit, dealer = problem.request.num_qubits, problem.request.most_caught, problem.dealer
    circuit = CnotCircuit(problem.device.qubits, problem.rates, problem.readout, start.blueprint)
    shares = Moves(problem.device, circuit, rng, problem.request).shares
    _, _, wage, toll = start
    cost, surplus, excess = circuit.cost.real, 0, circuit.cost.imag - limit
    best = start._replace(cost=cost if excess <= 0 else math.inf)
    stiffness, drift = _STIFFNESS * cost / size**2, _DRIFT * cost / size**2
    tightness = min(max(1.0, _USUAL_LIMIT / limit), 10.0) ** 2
    spring, creep = _SPRING * tightness, _CREEP * tightness
    hottest = hot * _typical_cost(problem, circuit)
    cooling = math.log(cold / hot) / work
    horizon = 2 * circuit.first_gate().control.start + 3 * max(g.rates[0] for g in circuit.gates)
    for move, gate in dealer.deal(circuit, shares, rng):
        if circuit.work >= work:
            break
        if not move(gate):
            dealer.outcome = FAILED
            circuit.undo()
            continue
        wage -= drift * surplus
        if toll or excess > 0:
            toll = max(toll + creep * excess, 0.0)
        temperature = hottest * math.exp(cooling * circuit.work)
        slack = -temperature * math.log(1 - rng.random())
        pull = toll + 2 * spring * excess if excess > 0 else toll
        settled = circuit.settle(horizon, slack, pull, wage - 2 * stiffness * surplus)
        new_cost = circuit.cost.real
        new_surplus, new_excess = circuit.size - size, circuit.cost.imag - limit
        change = (
            new_cost
            - cost
            + (new_surplus - surplus) * (stiffness * (new_surplus + surplus) - wage)
            + toll * (new_excess - excess)
        )
        if new_excess > 0 or excess > 0:
            change += spring * (max(new_excess, 0.0) ** 2 - max(excess, 0.0) ** 2)
        if settled and change < slack and circuit.size > 1:
            dealer.outcome = None if abs(change) > _SLIGHT * temperature else IDLE
            circuit.keep()
            cost, surplus, excess = new_cost, new_surplus, new_excess
            if not surplus and excess <= 0 and cost < best.cost - 1e-12:
                best = best._replace(cost=cost, blueprint=circuit.blueprint())
        else:
            dealer.outcome = CLOSE if change < _NEAR * temperature else FAILED
            circuit.undo()
    return best._replace(wage=wage, toll=toll)


def _typical_cost(problem: Problem, circuit: CnotCircuit) -> float:
    """Medians, since a few awful qubits that cannot be avoided should not heat all the others."""
    cost = statistics.median(gate.cost.real + gate.cost.imag for gate in circuit.gates)
    if not problem.request.mitigate:
        misreads = (problem.readout.alone(gate.target.qubit) for gate in circuit.gates)
        cost += _READOUT_HEAT * statistics.median(misreads)
    return cost
