"""The search itself: many greedy trees, of which ever fewer are annealed for ever longer."""

import math
import random

from ghz_qiskit.layout.annealing import Candidate, anneal
from ghz_qiskit.layout.device import Device
from ghz_qiskit.layout.gates import Blueprint
from ghz_qiskit.layout.growth import Grower
from ghz_qiskit.layout.objective import Request, Tally
from ghz_qiskit.layout.problem import Problem
from ghz_qiskit.layout.readout import Readout

# Budgets are in units of `CnotCircuit.work`, a microsecond or two each.
_MOST_WORK = 2_400_000
_WORK_PER_SQUARED_QUBIT = 320
# Guards leave far more to choose.
_GUARD_EFFORT = 2.0
# Up to this size the search has to feel instant; past it, the work grows with the cube.
_SMALL = 20
_MOST_ENTRANTS = 12
_WORK_PER_ENTRANT_QUBIT = 600
# Past this size even one run is far from done, so the work is better spent on fewer.
_LARGE = 160
# The greedy trees hold at most this many data qubits in all.
_GROWTH = 5000
# For each round: its share of the entrants and of the work, and its first and last temperature.
_ROUNDS = (
    (1, 0.4, 0.55, 0.07),
    (1 / 3, 0.3, 0.45, 0.07),
    (1 / 6, 0.2, 0.35, 0.05),
    (0, 0.1, 0.18, 0.02),
)
# A rough search does this much work, and a full one then takes about this share off its loss.
_ROUGH_WORK, _ROUGH_GROWTH = 300_000, 1500
_ROUGH_EXCESS = 0.05


def search(device: Device, request: Request, seed: int = 0) -> Blueprint:
    """The best preparation found, for a size that fits. A seed always gives one result."""
    work = _budget(request.num_qubits) * (_GUARD_EFFORT if request.guards else 1)
    return _tournament(Problem(device, request), work, _GROWTH, random.Random(seed))


def rough_fidelity(device: Device, request: Request) -> float:
    """About the raw fidelity that `search` reaches, in a small part of its time."""
    problem = Problem(device, request)
    work = min(_budget(request.num_qubits), _ROUGH_WORK)
    found = _tournament(problem, work, _ROUGH_GROWTH, random.Random(0))
    return math.exp(-problem.tally(found).raw_loss() * (1 - _ROUGH_EXCESS))


def _budget(size: int) -> float:
    return min(_MOST_WORK, _WORK_PER_SQUARED_QUBIT * size**2 * max(1, size / _SMALL))


def _tournament(problem: Problem, work: float, growth: int, rng: random.Random) -> Blueprint:
    """Runs end far apart, so several short ones choose where the long ones start."""
    size = problem.request.num_qubits
    entrants = min(_MOST_ENTRANTS, work / (_WORK_PER_ENTRANT_QUBIT * size))
    entrants *= min(1, _LARGE / size)
    field = _first_trees(problem, math.ceil(growth / size), rng)
    for places, share, hot, cold in _ROUNDS:
        field = field[: max(1, math.ceil(places * entrants))]
        problem.reprice(field[0].blueprint, field[0].toll)
        each = math.ceil(work * share / len(field))
        field = sorted((anneal(problem, start, each, hot, cold, rng) for start in field), key=_cost)
    best = field[0]
    return best.blueprint if best.cost < math.inf else Blueprint(best.blueprint.cnots)


def _first_trees(problem: Problem, count: int, rng: random.Random) -> list[Candidate]:
    """A greedy tree from each of up to `count` roots, best first."""
    device, request, size = problem.device, problem.request, problem.request.num_qubits
    room = {q: len(group) for group in device.components() if len(group) >= size for q in group}
    # About the share of a misread's harm that is left in the end.
    weight = 0.03 if request.mitigate else 0.4 if request.guards else 1.0
    plain = Readout(device, Tally(fading=weight), guards=False)
    grower = Grower(device, {qubit: plain.alone(qubit) for qubit in device.qubits})
    watched = frozenset(room if request.checks else ())
    trees: list[Candidate] = []
    for root in rng.sample(sorted(room), min(len(room), count)):
        reach = min(room[root], int(size * rng.uniform(1.3, 3)) + 2)
        blueprint = Blueprint(grower.grow(root, size, reach, 2 ** rng.uniform(-1, 2)), watched)
        if not trees:
            problem.reprice(blueprint)
        cost = problem.circuit(blueprint).cost.real
        trees.append(Candidate(cost, blueprint, cost / size, 0.0))
    return sorted(trees, key=_cost)


def _cost(candidate: Candidate) -> float:
    return candidate.cost
