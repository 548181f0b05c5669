import itertools
import random

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Gate
from qiskit.circuit.classical import expr
from qiskit.circuit.equivalence_library import SessionEquivalenceLibrary
from qiskit.circuit.library import HGate
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import (
    DensityMatrix,
    StabilizerState,
    Statevector,
    random_density_matrix,
    state_fidelity,
)
from qiskit_ibm_runtime.circuit import MidCircuitMeasure

import ghz_qiskit as ghz
from ghz_qiskit.backends.resolving import resolve_backend
from ghz_qiskit.circuits.circuit_files import dump_circuit, load_circuit
from ghz_qiskit.circuits.rewriting import alone
from ghz_qiskit.circuits.wires import walk
from ghz_qiskit.workflows.options import Options
from ghz_qiskit.workflows.preparing import compile_preparation


def run(circuit, backend="ideal", shots=100, target=None, **options):
    return ghz.estimate_fidelity(
        target, circuit=circuit, backend=backend, shots=shots, seed=1, **options
    )


def boxed():
    circuit = QuantumCircuit(3, 3)
    with circuit.box():
        circuit.h(0)
        with circuit.box(duration=1, unit="us"):
            circuit.cx(0, [1, 2])
    with circuit.box():
        circuit.measure(range(3), range(3))
    return circuit


def looped():
    circuit = QuantumCircuit(3)
    with circuit.for_loop([1, 2]) as turn:
        circuit.ry(turn * np.pi / 6, 0)
    with circuit.for_loop(range(3)):
        circuit.cx(0, [1, 2])
    return circuit


def saving():
    circuit = ghz.line_circuit(3)
    circuit.save_statevector()
    circuit.measure_all()
    circuit.save_probabilities([0])
    return circuit


def fused(measure=None, stretch=False):
    circuit = QuantumCircuit(3, 1)
    circuit.h([0, 2])
    circuit.cx([0, 2], 1)
    circuit.barrier()
    circuit.append(measure, [1], [0]) if measure else circuit.measure(1, 0)
    for gap in 2 * [circuit.add_stretch("gap")] if stretch else ():
        circuit.delay(gap, 0)
        circuit.x(0)
    circuit.barrier()
    with circuit.if_test((0, 1)):
        circuit.x([1, 2])
    circuit.cx(0, 1)
    return circuit


def delayed():
    circuit = ghz.line_circuit(3)
    circuit.delay(160, 1)
    return circuit


def with_gate(gate):
    circuit = QuantumCircuit(3)
    circuit.append(gate, [0])
    circuit.cx(0, [1, 2])
    return circuit


def defined(name):
    gate = Gate(name, 1, [])
    gate.definition = alone(HGate())
    return gate


class Matrix(Gate):
    def __array__(self, dtype=None, copy=None):
        return HGate().to_matrix()


OBJECTS = {
    "box": boxed(),
    "for loop": looped(),
    "save": saving(),
    "measure_2": fused(MidCircuitMeasure()),
    "stretch": fused(stretch=True),
    "dt": delayed(),
    "a known name with another meaning": with_gate(defined("sx")),
    "matrix": with_gate(Matrix("vendor", 1, [])),
}


@pytest.mark.parametrize("name", OBJECTS)
def test_objects_run_on_a_profile_and_on_a_device(name):
    assert run(OBJECTS[name]).fidelity == 1
    result = run(OBJECTS[name], "fake_kingston", 300)
    assert result.fidelity > 0.95 - 4.5 * result.std_error


def test_a_vendors_gate_runs_though_its_package_left_a_rule_for_it():
    rules = SessionEquivalenceLibrary.get_entry(HGate())
    SessionEquivalenceLibrary.add_equivalence(HGate(), alone(defined("half")))
    try:
        assert run(with_gate(defined("half"))).fidelity == 1
    finally:
        SessionEquivalenceLibrary.set_entry(HGate(), rules)


def test_a_long_chain_of_corrections_runs_on_a_device():
    size, seen = 61, ClassicalRegister(30)
    circuit = QuantumCircuit(QuantumRegister(size), seen)
    circuit.h(range(0, size, 2))
    for first in (0, 2):
        circuit.cx(range(first, size + first - 2, 2), range(1, size, 2))
    circuit.measure(range(1, size, 2), seen)
    for index, parity in enumerate(itertools.accumulate(map(expr.lift, seen), expr.bit_xor)):
        with circuit.if_test(parity):
            circuit.x(2 * index + 2)
    circuit.reset(range(1, size, 2))
    circuit.cx(range(0, size - 1, 2), range(1, size, 2))
    result = run(circuit, "fake_kingston", 3000)
    assert result.engine == "stim"
    assert 0 < result.lower_bound < 0.5


def test_objects_that_unroll_to_too_much_are_refused():
    loop, gate = ghz.line_circuit(2), defined("leaf")
    with loop.for_loop(range(2000)), loop.for_loop(range(2000)):
        loop.x(0)
    for _ in range(60):
        body = alone(gate)
        body.append(gate, [0])
        gate = Gate("twice", 1, [])
        gate.definition = body
    for circuit in (loop, with_gate(gate)):
        with pytest.raises(ghz.InputError, match="limit of 1,000,000 operations"):
            run(circuit)


@pytest.mark.parametrize("kind", [Statevector, DensityMatrix, StabilizerState])
@pytest.mark.parametrize("backend", ["ideal", StatevectorSampler()])
def test_a_state_stands_for_its_circuit(kind, backend):
    target = ghz.Target("001", "minus")
    assert run(kind(ghz.line_circuit(target)), backend, target=target).fidelity == 1


@pytest.mark.parametrize(("bits", "rank"), [("001", 2), ("0010", 16), ("000011", 64)])
def test_a_mixed_state_gives_its_fidelity(bits, rank):
    wanted = DensityMatrix(ghz.line_circuit(bits))
    state = 0.7 * wanted + 0.3 * random_density_matrix(wanted.dim, rank, seed=1)
    result = run(state, shots=400, target=bits)
    assert abs(result.fidelity - state_fidelity(state, wanted)) < 4.5 * result.std_error


def test_a_state_is_set_without_noise_and_built_on_a_device(tmp_path):
    (tmp_path / "backends.toml").write_text("[backends.bad]\ndepolarizing_2q = 1")
    state = Statevector(ghz.line_circuit(3))
    assert run(state, "bad").fidelity == 1
    built = run(state, "fake_manila", 500)
    assert built.entangled
    assert "generic circuit" in built.warnings[0]


@pytest.mark.parametrize(
    ("state", "backend", "cause"),
    [
        (Statevector([1, 0, 0, 1]), "ideal", "norm"),
        (DensityMatrix(np.diag([1.5, 0, 0, -0.5])), "ideal", "negative"),
        (Statevector.from_int(0, (3, 3)), "ideal", "qubits"),
        (Statevector.from_int(0, 2**11), "fake_guadalupe", "Give the circuit"),
    ],
)
def test_unusable_states_are_refused(state, backend, cause):
    with pytest.raises(ghz.InputError, match=cause):
        run(state, backend)


def random_dynamic(rng):
    bits = ClassicalRegister(3, "seen")
    circuit = QuantumCircuit(QuantumRegister(4), bits)
    circuit.h(range(4))
    circuit.measure(range(3), bits)
    for _ in range(6):
        (a, b), (x, y) = rng.sample(range(4), 2), rng.sample(list(bits), 2)
        circuit.rzz(rng.random(), a, b)
        circuit.delay(160, a, rng.choice(["dt", "ns"]))
        circuit.append(MidCircuitMeasure(), [a], [x]) if rng.random() < 0.5 else circuit.reset(a)
        tests = [(x, 0), (bits, 5), expr.bit_xor(x, y), expr.logic_and(x, expr.logic_not(y))]
        with circuit.if_test(rng.choice([*tests, expr.less(bits, 3)])) as otherwise:
            circuit.x(a)
        if rng.random() < 0.3:
            with otherwise:
                circuit.sx(b)
    circuit.x(range(4))
    return circuit


def spelled(circuit):
    """What happens to each qubit, in order."""
    wires = {}
    for item, qubits in walk(circuit):
        if item.is_control_flow():
            step = repr(item.operation.condition), sorted(qubits)
        else:
            step = item.name, qubits, item.clbits, np.array(item.params, float).round(9).tolist()
        for qubit in qubits:
            wires.setdefault(qubit, []).append(step)
    return wires


REQUESTS = [
    *({"circuit": random_dynamic(random.Random(seed))} for seed in range(3)),
    {"target": ghz.Target("01101", "minus", 0.3), "guards": True},
    {"target": 6, "preparation": "feed-forward"},
    {"target": 6, "preparation": "feed-forward", "guards": True},
    {"target": 4, "preparation": "tree", "phase_offset": 0.1},
]


@pytest.mark.parametrize("backend", ["ideal", "fake_kingston", "fake_peekskill"])
@pytest.mark.parametrize("request_", REQUESTS)
def test_whatever_is_written_reads_back(request_, backend, tmp_path):
    def compiled(target=None, **given):
        state, options = Options.with_target(target, **given)
        return state, compile_preparation(state, options, resolve_backend(backend, None).model(2))

    guards = backend != "ideal" and request_.get("guards", False)
    state, written = compiled(**request_ | {"guards": guards})
    for suffix in (".qasm", ".qpy"):
        (tmp_path / "saved").write_bytes(dump_circuit(written, suffix))
        again = compiled(state, circuit=load_circuit("saved"), guards=guards)[1]
        assert again.circuit.metadata == written.circuit.metadata
        assert spelled(again.circuit) == spelled(written.circuit)
