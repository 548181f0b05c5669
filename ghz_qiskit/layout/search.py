"""The search itself: many greedy trees, of which ever fewer are annealed for ever longer."""

import math
import random
from typing import NamedTuple

from ghz_qiskit.layout.annealing import Candidate, anneal
from ghz_qiskit.layout.device import Device
from ghz_qiskit.layout.gates import Blueprint
from ghz_qiskit.layout.growth import Grower
from ghz_qiskit.layout.objective import Request, Tally
from ghz_qiskit.layout.problem import Problem
from ghz_qiskit.layout.readout import Readout


class _Effort(NamedTuple):
    """The most that a search may spend."""

    work: float
    """In units of `CnotCircuit.work`, a microsecond or two each."""
    entrants: int
    growth: int
    """The data qubits in all the greedy trees."""


_FULL, _ROUGH = _Effort(2_400_000, 10, 5000), _Effort(300_000, 2, 1500)
# A full search takes up to this share off the loss that a rough one leaves.
_ROUGH_EXCESS = 0.07
_WORK_PER_SQUARED_QUBIT = 320
# Guards leave far more to choose, and get this many times the work, up to a higher limit.
_GUARD_WORK, _MOST_GUARD_WORK = 2, 7_200_000
# Unless guards cut the loss to this share, a layout that is made for checks alone may beat them.
_CLEAR_GAIN = 0.75
# Up to this size the search has to feel instant; past it, the work grows with the cube.
_SMALL = 20
_WORK_PER_ENTRANT_QUBIT = 600
# Past this size even one run is far from done, so the work is better spent on fewer.
_LARGE = 160
# For each round: its share of the entrants and of the work, and its first and last temperature.
_ROUNDS = (
    (1, 0.4, 0.5, 0.06),
    (1 / 3, 0.3, 0.4, 0.06),
    (1 / 6, 0.2, 0.32, 0.045),
    (0, 0.1, 0.18, 0.02),
)


def search(device: Device, request: Request, seed: int = 0) -> Blueprint:
    """The best preparation found, for a size that fits. A seed always gives one result."""
    problem = Problem(device, request)
    found = _tournament(problem, _FULL._replace(work=_work(request)), random.Random(seed))
    finalists = [found, Blueprint(found.cnots)]  # With nothing watched, any floor holds.
    if request.guards:
        plain = problem.unguarded
        if problem.finish(found)[1] > _CLEAR_GAIN * request.cost(plain.tally(found)):
            finalists.append(search(device, plain.request, seed))
    return min(finalists, key=lambda blueprint: problem.finish(blueprint)[1])


def rough_fidelity(device: Device, request: Request) -> float:
    """About the raw fidelity that `search` reaches, in a small part of its time."""
    problem, work = Problem(device, request), min(_ROUGH.work, _work(request))
    found = _tournament(problem, _ROUGH._replace(work=work), random.Random(0))
    excess = _ROUGH_EXCESS * (1 - work / _work(request))
    return math.exp(-problem.tally(found).raw_loss() * (1 - excess))


def _work(request: Request) -> float:
    size = request.num_qubits
    work = _WORK_PER_SQUARED_QUBIT * size**2 * max(1, size / _SMALL)
    if request.guards:
        return min(_MOST_GUARD_WORK, _GUARD_WORK * work)
    return min(_FULL.work, work)


def _tournament(problem: Problem, effort: _Effort, rng: random.Random) -> Blueprint:
    """Runs end far apart, so several short ones choose where the long ones start."""
    size = problem.request.num_qubits
    entrants = min(effort.entrants, effort.work / (_WORK_PER_ENTRANT_QUBIT * size))
    entrants *= min(1, _LARGE / size)
    field = _first_trees(problem, math.ceil(effort.growth / size), rng)
    for places, share, hot, cold in _ROUNDS:
        field = field[: max(1, math.ceil(places * entrants))]
        problem.reprice(field[0].blueprint)
        each = math.ceil(effort.work * share / len(field))
        field = sorted((anneal(problem, start, each, hot, cold, rng) for start in field), key=_cost)
    return field[0].blueprint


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
