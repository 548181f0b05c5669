"""A guarded run as two exact operators, and the biseparable state that gains most from it.

The angles, the guards' gates and the scoring are the product's. The noise is dense linear algebra.
"""

import functools
import itertools
from dataclasses import replace

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Kraus, Operator
from scipy import linalg

import ghz_qiskit as ghz
from ghz_qiskit.circuits.guards import with_guards
from ghz_qiskit.circuits.layer import layer_angles, read_registers
from ghz_qiskit.circuits.preparation import Preparation
from ghz_qiskit.protocol.protocols import Kind
from ghz_qiskit.protocol.record import Guard
from tests.circuits.devices import make_device

_SX = np.array([[1, -1j], [-1j, 1]]) / np.sqrt(2)


def every_row(target, *, twirl=True, flips="XZ"):
    """A plan with each setting, twirl and flip of these kinds once, and each row's chance."""
    size, drawn = 2**target.num_qubits, ghz.draw_plan(target, 400, seed=0)
    settings = np.unique(drawn.settings(), return_index=True)[1]
    assert len(settings) == 1 + size // 2
    even = [z for z in range(size) if z.bit_count() % 2 == 0]
    choices = settings, range(1 + twirl), even if twirl else [0]
    choices += tuple(range(size if letter in flips else 1) for letter in "XZ")
    rows, x, *sets = np.array([*itertools.product(*choices)]).T
    sets = zip(("twirl_z", "flips", "flips_z"), np.uint64(sets)[..., None], strict=True)
    plan = replace(drawn[rows], twirl_x=x == 1, **dict(sets))
    in_z = plan.of_kind(Kind.Z)
    return plan, np.where(in_z, 1 / 3 / in_z.sum(), 2 / 3 / (~in_z).sum())


def effects(preparation, faulty, confusion):
    """For each reading of all qubits, its operator before the guards' gates.

    `faulty(matrix)` gives a gate's Kraus operators, and `confusion[read, true]` the misreads.
    """
    gates = preparation._guard_gates
    found = np.array([np.diag(row) for row in confusion], complex)
    nothing = Operator(np.eye(len(confusion)))
    for item in reversed(gates.data):
        matrix, qubits = item.operation.to_matrix(), [gates.find_bit(q).index for q in item.qubits]
        parts = [matrix] if item.name == "rz" else faulty(matrix)
        assert Kraus(parts).is_cptp()
        whole = [nothing.compose(Operator(part), qubits).data for part in parts]
        found = sum(part.conj().T @ found @ part for part in whole)
    return found


def operators(plan, preparation, readings):
    """For each row, the operators whose means are the chance to pass, and that times the score.

    They act on as many of the lowest qubits as the readings do.
    """
    width, count = preparation.qubits, len(readings)
    bits = np.tile(np.arange(count), len(plan))[:, None] >> np.arange(count.bit_length() - 1) & 1
    registers = {"ghz_data": bits[:, :width], "ghz_checks": bits[:, preparation.check_qubits]}
    record = read_registers(
        plan[np.arange(len(plan)).repeat(count)],
        preparation.to_dict(),
        {name: values == 1 for name, values in registers.items()},
    )
    passed = (record.checks[:, 0] == 0).reshape(-1, count)
    scored = passed * (1 - 1.5 * record.errors.reshape(-1, count))
    turns = np.exp(1j * layer_angles(plan).reshape(len(plan), width, 2, 1) * [0, 1])
    single = (_SX * turns[:, :, 1, None]) @ (_SX * turns[:, :, 0, None])
    layers = single[:, 0]
    for qubit in range(1, width):
        layers = np.einsum("rij,rkl->rikjl", single[:, qubit], layers)
        layers = layers.reshape(len(plan), 2 << qubit, -1)
    layers = np.kron(np.eye(readings.shape[1] >> width), layers)
    undone = layers.conj().transpose(0, 2, 1)
    return [undone @ np.tensordot(weights, readings, 1) @ layers for weights in (passed, scored)]


def expected(target, preparation, readings, state):
    """The estimate and the share kept, for a state of all qubits, in a very long run."""
    # The twirl changes nothing on average once the flips are complete, and costs time.
    plan, chances = every_row(target, twirl=False)
    rows = operators(plan, preparation, readings)
    kept, scored = (np.einsum("r,rij,ji->", chances, each, state).real for each in rows)
    return scored / kept, kept


def _cuts(*matrices):
    """For each way to part the qubits in two: the matrices with the axes (a, b, a', b')."""
    width = len(matrices[0]).bit_length() - 1
    for count in range(1, width // 2 + 1):
        for part in itertools.combinations(range(width), count):
            order = np.array([*part, *(q for q in range(width) if q not in part)])
            axes, shape = [*order, *order + width], (2**count, 2 ** (width - count)) * 2
            yield [m.reshape([2] * 2 * width).transpose(axes).reshape(shape) for m in matrices]


def ceiling(kept, scored):
    """No biseparable state's estimate exceeds this, since transposing one part leaves a state."""

    def highest(cut):
        return linalg.eigvalsh(*(m.reshape(kept.shape) for m in cut))[-1]

    cuts = _cuts(scored, kept)
    return max(min(highest(cut), highest([m.swapaxes(0, 2) for m in cut])) for cut in cuts)


def worst(kept, scored):
    """The highest estimate of a product of two parts, found by improving them in turn."""
    rng, found = np.random.default_rng(0), []
    for cut, _ in itertools.product(_cuts(scored, kept), range(3)):
        state = rng.normal(size=(cut[0].shape[1], 2)) @ [1, 1j]
        for _ in range(60):
            reduced = (np.einsum("ajbk,j,k->ab", m, state.conj(), state) for m in cut)
            values, vectors = linalg.eigh(*reduced)
            state, cut = vectors[:, -1], [m.transpose(1, 0, 3, 2) for m in cut]
        found.append(values[-1])
    return max(found)


def guarded_on(kind, guards, *, backwards=False, **errors):
    """A made-up device and an empty preparation on it. The data qubits are the lowest."""
    reads = [(qubit, guard) for guard, qubits in guards.items() for qubit in qubits]
    device = make_device(kind, [read[::-1] if backwards else read for read in reads], **errors)
    empty = QuantumCircuit(device.num_qubits)
    bare = Preparation(circuit=empty, data_qubits=tuple(range(min(guards))))
    return device, with_guards(bare, [Guard(*guard) for guard in guards.items()], device)


def misreading(up, down, width):
    """The confusion of qubits that each read 0 as 1, and 1 as 0, with these chances."""
    return functools.reduce(np.kron, [np.array([[1 - up, down], [up, 1 - down]])] * width)


def over_rotated(share):
    """Every pulse and two-qubit gate turns too far by this share."""

    def faulty(matrix):
        diagonal, basis = linalg.schur(matrix, output="complex")
        turns = np.angle(np.diag(diagonal) * np.exp(-1e-9j))  # -1 is a turn by +pi.
        return [basis * np.exp(1j * (1 + share) * turns) @ basis.conj().T]

    return faulty
