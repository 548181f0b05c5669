"""No fault of the guards or the readout lifts a biseparable state above 1/2. All is exact."""

import functools

import numpy as np
import pytest
from qiskit.quantum_info import Kraus, random_quantum_channel

import ghz_qiskit as ghz
from ghz_qiskit.protocol import words
from ghz_qiskit.protocol.drawing import with_flips
from tests import truth
from tests.circuits import guarded
from tests.circuits.guarded import guarded_on, misreading, over_rotated

PAIR = ghz.Target("01", "minus"), {2: (0, 1)}
TRIPLE = ghz.Target("010", "minus"), {3: (0, 1), 4: (1, 2)}


def flawless(matrix):
    return [matrix]


def decaying(matrix):
    """Each qubit of a gate then falls to |0> with chance 0.2."""
    decay = [np.diag([1, np.sqrt(0.8)]), np.array([[0, np.sqrt(0.2)], [0, 0]])]
    parts = decay if len(matrix) == 2 else [np.kron(a, b) for a in decay for b in decay]
    return [part @ matrix for part in parts]


def arbitrary(matrix):
    """With chance 0.3, a channel drawn at random follows."""
    parts = Kraus(random_quantum_channel(len(matrix), rank=2, seed=1)).data
    return [np.sqrt(0.7) * matrix, *(np.sqrt(0.3) * part @ matrix for part in parts)]


def correlated(width):
    """Any reading can become any other, and a third of the time all qubits read as qubit 0."""
    size = 2**width
    confusion = np.random.default_rng(1).dirichlet([0.1] * size, size).T + np.eye(size)
    confusion[-(np.arange(size) % 2), np.arange(size)] += 1
    return confusion / 3


FAULTS = {
    "asymmetric readout": (flawless, functools.partial(misreading, 0.01, 0.4)),
    "correlated readout": (flawless, correlated),
    "decay": (decaying, functools.partial(misreading, 0, 0.2)),
    "over-rotation": (over_rotated(0.1), functools.partial(misreading, 0, 0)),
    "anything": (arbitrary, correlated),
}


def run(case, kind, faulty, confusion, *, backwards=False, **drawn):
    """The plan, each row's chance, and the two operators of each row."""
    target, guards = case
    device, preparation = guarded_on(kind, guards, backwards=backwards)
    plan, chances = guarded.every_row(target, **drawn)
    readings = guarded.effects(preparation, faulty, confusion(device.num_qubits))
    size = 2**target.num_qubits  # The guards start in |0>.
    return plan, chances, guarded.operators(plan, preparation, readings[:, :size, :size])


def means(*given, **drawn):
    _, chances, operators = run(*given, **drawn)
    return [np.tensordot(chances, rows, 1) for rows in operators]


@pytest.mark.parametrize("kind", ["cz", "ecr"])
def test_flawless_guards_pass_every_shot_and_leave_the_fidelity(kind):
    kept, scored = means(TRIPLE, kind, flawless, functools.partial(misreading, 0, 0))
    assert np.allclose(kept, np.eye(8))
    assert np.allclose(scored, truth.projector(TRIPLE[0]))
    assert guarded.worst(kept, scored) == pytest.approx(0.5)


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize(
    ("kind", "backwards"), [("cz", False), ("ecr", False), ("ecr", True), ("ions", False)]
)
@pytest.mark.parametrize(("case", "twirl"), [(PAIR, True), (PAIR, False), (TRIPLE, False)])
def test_no_state_gets_through_and_all_are_kept_alike(case, twirl, kind, backwards, fault):
    plan, chances, rows = run(case, kind, *FAULTS[fault], backwards=backwards, twirl=twirl)
    kept, scored = (np.tensordot(chances, operators, 1) for operators in rows)
    assert guarded.ceiling(kept, scored) <= 0.5 + 1e-9
    # A multiple of the identity is the same for every state.
    settings = np.array(plan.settings())
    for setting in set(settings):
        assert np.allclose(rows[0][settings == setting].mean(0), kept[0, 0] * np.eye(len(kept)))


@pytest.mark.parametrize(
    ("kind", "twirl", "highest"), [("ecr", True, 0.513), ("ions", False, 0.542)]
)
def test_without_the_random_z_a_product_state_gets_through(kind, twirl, highest):
    found = guarded.worst(*means(PAIR, kind, *FAULTS["over-rotation"], flips="X", twirl=twirl))
    assert found == pytest.approx(highest, abs=1e-3)


def test_both_flips_are_drawn_evenly_for_each_block_and_are_saved():
    plan = with_flips(ghz.draw_plan(2, 8000, shots_per_setting=2, seed=1), 1)
    drawn = plan.flips + 4 * plan.flips_z
    assert np.array_equal(drawn[::2], drawn[1::2])
    counts = np.bincount(drawn[::2, 0].astype(int), minlength=16)
    assert np.all(abs(counts - 250) < truth.SIGMAS * np.sqrt(250))
    ghz.save_run(ghz.Record(plan=plan, bits=words.zeros(len(plan), 2)), "run.npz")
    assert np.array_equal(ghz.load_run("run.npz").plan.flips_z, plan.flips_z)
