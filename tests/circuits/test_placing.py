import pytest
from qiskit import QuantumCircuit, qasm3, transpile
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import Target
from qiskit_ibm_runtime.fake_provider import FakeGuadalupeV2

import ghz_qiskit as ghz
from ghz_qiskit.backends.resolving import resolve_backend
from ghz_qiskit.circuits import restricting
from ghz_qiskit.circuits.layer import measured_circuit
from ghz_qiskit.circuits.preparation import active_qubits
from ghz_qiskit.workflows.choosing import usable_part
from ghz_qiskit.workflows.options import Options
from ghz_qiskit.workflows.preparing import compile_preparation

# A ring 1-2-3-5-8-11-14-13-12-10-7-4, with the tails 0-1, 6-7, 8-9 and 12-15.
DEVICE = "fake_guadalupe"
HEAD = 'OPENQASM 3.0; include "stdgates.inc"; '


def compiled(target=None, backend=DEVICE, **given):
    state, options = Options.with_target(target, backend=backend, **given)
    return compile_preparation(state, options, resolve_backend(backend, None).model(2))


def touched(preparation):
    """The qubits and the couplers of the whole circuit that a run sends."""
    circuit = measured_circuit(preparation)
    gates = (item for item in circuit.data if len(item.qubits) == 2 and item.name != "barrier")
    pairs = {frozenset(circuit.find_bit(q).index for q in item.qubits) for item in gates}
    return active_qubits(circuit), pairs


def perfect(directed=False):
    line = [[q, q + 1] for q in range(8)]
    line += [] if directed else [pair[::-1] for pair in line]
    return GenericBackendV2(9, ["rz", "sx", "x", "ecr"], coupling_map=line, noise_info=False)


WAYS = [
    {},
    {"checks": True},
    {"guards": True},
    {"preparation": "line"},
    {"preparation": "tree", "guards": True},
]


@pytest.mark.parametrize("way", [*WAYS, {"circuit": ghz.tree_circuit(4), "guards": True}])
def test_what_is_avoided_is_not_touched(way):
    free = compiled(4, **way)
    qubit = free.data_qubits[0]
    qubits, _ = touched(compiled(4, avoid_qubits=[qubit], **way))
    assert qubit not in qubits
    pair = min(touched(free)[1], key=sorted)
    assert pair not in touched(compiled(4, avoid_couplers=[sorted(pair)[::-1]], **way))[1]


@pytest.mark.parametrize("way", WAYS)
def test_a_built_in_state_is_confined(way):
    assert touched(compiled(3, physical_qubits=[4, 0, 1, 2, 3], **way))[0] <= {0, 1, 2, 3, 4}


@pytest.mark.parametrize("build", [ghz.line_circuit, ghz.tree_circuit])
def test_a_pinned_circuit_is_routed_within_its_qubits(build):
    target, pins = ghz.Target("00101", "minus"), [7, 6, 5, 4, 3]
    given = {"circuit": build(target), "physical_qubits": pins, "backend": perfect(directed=True)}
    preparation = compiled(target, **given)
    assert touched(preparation)[0] == set(pins)
    assert build is ghz.tree_circuit or list(preparation.data_qubits) == pins
    assert ghz.estimate_fidelity(target, shots=100, **given).fidelity == 1


def test_guards_of_a_pinned_circuit_use_the_neighbours_that_are_not_avoided():
    given = {"circuit": ghz.line_circuit(3), "physical_qubits": [1, 4, 7], "guards": True}
    first, *others = (guard.qubit for guard in compiled(**given).guards)
    assert {first, *others} <= {0, 2, 6, 10}
    assert first not in touched(compiled(avoid_qubits=[first], **given))[0]


def test_the_flags_reach_run_circuit_and_sweep(cli):
    flags = f"--backend {DEVICE} --physical-qubits 1,2,3,4 --avoid-qubits 0 --avoid-couplers 2-3"
    for command in ("run --shots 50", "circuit"):
        assert sorted(cli(f"{command} --qubits 3 {flags} --json").json["data_qubits"]) == [1, 2, 4]
    three, four = cli(f"sweep --qubits 3,4 --shots 50 {flags} --json").json["points"]
    assert three["fidelity"] > 0.5
    assert "not connected" in four["warnings"][0]


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"avoid_qubits": [1], "backend": "ideal"}, "avoid_qubits needs a device"),
        ({"physical_qubits": [14, 15, 16]}, "no qubit 16"),
        ({"avoid_qubits": [99]}, "no qubit 99"),
        ({"avoid_couplers": [(0, 2)]}, "no coupler 0-2"),
        ({"physical_qubits": [0, 1, 1]}, "qubit 1 twice"),
        ({"physical_qubits": [0, 1]}, "too few"),
        ({"physical_qubits": []}, "too few"),
        ({"physical_qubits": [0, 1, 2], "avoid_qubits": [2]}, "so does avoid_qubits"),
        ({"physical_qubits": [0, 1, 3]}, "not connected"),
        ({"physical_qubits": [0, 1, 2], "avoid_couplers": [(1, 0)]}, "not connected"),
        ({"avoid_qubits": [1, 3, 7, 8, 12, 14]}, "not connected"),
        ({"avoid_qubits": range(14)}, "too few for 3"),
    ],
)
@pytest.mark.parametrize("way", [{}, {"circuit": ghz.line_circuit(3)}])
def test_an_impossible_request_says_why(given, cause, way):
    with pytest.raises(ghz.InputError, match=cause):
        compiled(3, **given, **way)


def test_a_circuit_takes_one_pin_for_each_qubit():
    with pytest.raises(ghz.InputError, match="names 4 qubits, but the circuit uses 3"):
        compiled(circuit=ghz.line_circuit(3), physical_qubits=[0, 1, 2, 3])


def test_the_same_request_gives_the_same_model():
    model = resolve_backend(DEVICE, None).model(2)
    parts = [usable_part(model, Options(avoid_qubits=q), 2) for q in ((1, 2), (2, 1), ())]
    assert parts[0] is parts[1]
    assert parts[2] is model


def test_a_device_that_lists_no_couplers_is_restricted_too():
    device = Target.from_configuration(["rz", "sx", "cx", "measure"], num_qubits=4)
    part = restricting.restrict(device, [0, 1, 3], [frozenset({0, 1})])
    assert set(part["cx"]) == {(0, 3), (3, 0), (1, 3), (3, 1)}
    assert restricting.qubits_of(part) == [0, 1, 3]


@pytest.mark.parametrize("as_object", [False, True])
def test_physical_qubits_stay_where_they_were_written(as_object, tmp_path):
    text = HEAD + "h $7; cx $7, $4; cx $7, $6;"
    (tmp_path / "c.qasm").write_text(text)
    given = {"circuit": qasm3.loads(text) if as_object else "c.qasm"}
    assert compiled(**given).data_qubits == (4, 6, 7)
    assert compiled(**given, physical_qubits=[7, 6, 4]).data_qubits == (4, 6, 7)
    assert compiled(**given, physical_qubits=[2, 0, 1]).data_qubits == (2, 0, 1)
    with pytest.raises(ghz.InputError, match=r"uses qubit 6, which .* you avoid"):
        compiled(**given, avoid_qubits=[6])


@pytest.mark.parametrize(("pair", "cause"), [("$0, $2", "coupler 0-2"), ("$0, $16", "qubit 16")])
def test_physical_qubits_that_do_not_fit_are_not_moved(pair, cause, tmp_path):
    (tmp_path / "c.qasm").write_text(f"{HEAD} h $0; cx {pair};")
    with pytest.raises(ghz.InputError, match=cause):
        compiled(circuit="c.qasm")


def test_a_transpiled_circuit_stays_with_a_foreign_gate_added():
    circuit = transpile(ghz.line_circuit(3), FakeGuadalupeV2(), initial_layout=[0, 1, 2])
    circuit.y(0)
    assert compiled(3, circuit=circuit).data_qubits == (0, 1, 2)


def roles(preparation):
    return preparation.data_qubits, preparation.check_qubits, preparation.guards


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "saved.qpy"
    return ghz.prepare(6, backend=DEVICE, guards=True, out=path), path


def test_a_saved_preparation_remembers_its_qubits_and_guards(guarded):
    saved, path = guarded
    ghz.prepare(circuit=path, backend=DEVICE, guards=True, out="saved.qasm")
    assert saved.guards
    for circuit in (saved.circuit, path, "saved.qasm"):
        again = compiled(circuit=circuit, guards=True)
        assert roles(again) == roles(saved)
        assert measured_circuit(again).count_ops() == measured_circuit(saved).count_ops()
    plain = compiled(circuit=path)
    assert roles(plain) == (saved.data_qubits, (), ())
    assert "--guards" in plain.warnings[0]


def test_a_saved_preparation_that_moves_gets_new_guards(guarded):
    result = ghz.estimate_fidelity(circuit=guarded[1], backend="fake_algiers", guards=True, seed=1)
    assert result.guards
    assert result.entangled


def test_remembered_roles_follow_a_later_transpiler():
    target = ghz.Target("001")
    saved = ghz.prepare(target, backend="ideal").circuit
    moved = transpile(saved, perfect(), initial_layout=[5, 4, 3])
    assert compiled(target, perfect(), circuit=moved).data_qubits == (5, 4, 3)


def test_an_idle_data_qubit_is_not_put_on_an_avoided_one():
    circuit = QuantumCircuit(3)
    circuit.h(0)
    circuit.cx(0, 1)
    assert {*compiled(3, circuit=circuit, avoid_qubits=range(3, 16)).data_qubits} == {0, 1, 2}


def test_a_pin_on_a_dead_coupler_is_pointed_out():
    given = {"backend": "fake_sherbrooke", "circuit": ghz.line_circuit(3)}
    assert "dead: 5-6, 6-7" in compiled(physical_qubits=[5, 6, 7], **given).warnings[0]
    assert compiled(physical_qubits=[1, 2, 3], **given).warnings == ()
