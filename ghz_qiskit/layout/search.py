"""The search itself: many greedy trees, of which ever fewer are annealed for ever longer."""

import math
import random

from qiskit.transpiler import Target

from ghz_qiskit.layout.annealing import Candidate, Problem, anneal
from ghz_qiskit.layout.cnots import Blueprint
from ghz_qiskit.layout.device import read_device
from ghz_qiskit.layout.growth import Grower
from ghz_qiskit.layout.objective import Objective
from ghz_qiskit.layout.rates import Rates
from ghz_qiskit.layout.result import Layout, build_layout
from ghz_qiskit.support.errors import InputError, check_integer

# Budgets are in units of `CnotCircuit.work`, 2 to 3 microseconds each.
_MOST_WORK = 6_000_000
_WORK_PER_SQUARED_QUBIT = 800
# Up to this size the search has to feel instant; past it, the work grows with the cube.
_SMALL = 20
_MOST_ENTRANTS = 12
_WORK_PER_ENTRANT_QUBIT = 1500
# Past this size even one run is far from done, so the work is better spent on fewer.
_LARGE = 160
# The greedy trees hold at most this many data qubits in all.
_MOST_GROWTH = 20_000
# For each round: its share of the entrants and of the work, and its first and last temperature.
_ROUNDS = (
    (1, 0.4, 0.55, 0.07),
    (1 / 3, 0.3, 0.45, 0.07),
    (1 / 6, 0.2, 0.35, 0.05),
    (0, 0.1, 0.18, 0.02),
)


def search_layout(
    device: Target, num_qubits: int, *, checks: bool = False, mitigate: bool = False, seed: int = 0
) -> Layout:
    """The best preparation of a GHZ state that the search finds on a device.

    With `checks` it may add parity checks, which together keep at least half of the shots. With
    `mitigate` it counts readout errors only as a cost in shots. A seed always gives one result.
    """
    num_qubits = check_integer("num_qubits", num_qubits, 2, 1_000_000)
    chip = read_device(device, num_qubits)
    groups = chip.components()
    room = {qubit: len(group) for group in groups if len(group) >= num_qubits for qubit in group}
    if not room:
        raise InputError(
            f"The device has only {max(map(len, groups), default=0):,} connected working qubits, "
            f"not {num_qubits:,}. Ask for fewer, or choose a larger device."
        )
    problem = Problem(chip, Rates(chip), num_qubits, bool(checks), Objective(mitigate, num_qubits))
    rng = random.Random(int(seed))
    best = _tournament(problem, _first_trees(problem, room, rng), rng)
    return build_layout(chip, *best.blueprint)


def _first_trees(problem: Problem, room: dict[int, int], rng: random.Random) -> list[Candidate]:
    """A greedy tree from each of many roots, best first. `room` is the size of a root's group."""
    size = problem.size
    grower = Grower(problem.device, problem.rates, 0.03 if problem.objective.mitigate else 1.0)
    watched = frozenset(room if problem.checks else ())
    trees = []
    for root in rng.sample(sorted(room), min(len(room), 1 + _MOST_GROWTH // size)):
        reach = min(room[root], int(size * rng.uniform(1.3, 3)) + 2)
        cnots = grower.grow(root, size, reach, haste=2 ** rng.uniform(-1, 2))
        trees.append(problem.score(Blueprint(cnots, watched)))
    return sorted(trees, key=_cost)


def _tournament(problem: Problem, field: list[Candidate], rng: random.Random) -> Candidate:
    """Runs end far apart, so several short ones choose where the long ones start."""
    work = min(
        _MOST_WORK, _WORK_PER_SQUARED_QUBIT * problem.size**2 * max(1, problem.size / _SMALL)
    )
    entrants = min(_MOST_ENTRANTS, work / (_WORK_PER_ENTRANT_QUBIT * problem.size))
    entrants *= min(1, _LARGE / problem.size)
    for places, share, hot, cold in _ROUNDS:
        field = field[: max(1, math.ceil(places * entrants))]
        each = math.ceil(work * share / len(field))
        field = sorted((anneal(problem, start, each, hot, cold, rng) for start in field), key=_cost)
    return field[0]


def _cost(candidate: Candidate) -> float:
    return candidate.cost
