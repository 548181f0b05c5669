import io

import pytest
from qiskit import QuantumCircuit, qasm2, qasm3, qpy, transpile
from qiskit.circuit import Gate, Parameter
from qiskit.circuit.classical import expr
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import ghz_qiskit as ghz
from ghz_qiskit.circuits.layer import measured_circuit

TARGET = ghz.Target("011", "minus")


def ideal(circuit, target=TARGET, **options):
    return ghz.estimate_fidelity(
        target, circuit=circuit, backend="ideal", shots=300, seed=1, **options
    )


def fused():
    """A GHZ state on qubits 0, 2 and 4, from measured parities and feed-forward."""
    circuit = QuantumCircuit(5, 2)
    circuit.h([0, 2, 4])
    for ancilla in (1, 3):
        circuit.cx([ancilla - 1, ancilla + 1], ancilla)
    circuit.measure([1, 3], [0, 1])
    with circuit.if_test((circuit.clbits[0], 1)):
        circuit.x([2, 4])
    with circuit.if_test((circuit.clbits[1], 1)):
        circuit.x(4)
    return circuit


def as_qpy(circuit):
    qpy.dump(circuit, stream := io.BytesIO())
    return stream.getvalue()


@pytest.mark.parametrize(
    "encode",
    [
        lambda circuit: qasm2.dumps(circuit).encode(),
        lambda circuit: qasm3.dumps(circuit).encode(),
        lambda circuit: (
            ("// Grüße\n" + qasm2.dumps(circuit)).replace("\n", "\r\n").encode("cp1252")
        ),
        lambda circuit: qasm3.dumps(circuit).encode("utf-16"),
        lambda circuit: qasm2.dumps(circuit).encode("utf-8-sig"),
        as_qpy,
    ],
)
def test_files_are_read_and_final_measurements_removed(encode, tmp_path):
    circuit = ghz.line_circuit(TARGET)
    circuit.measure_all()
    (tmp_path / "state").write_bytes(encode(circuit))
    assert ideal("state").fidelity == 1


def test_feed_forward_runs_from_an_object_and_a_file(tmp_path):
    (tmp_path / "fused.qasm").write_text(qasm3.dumps(fused()))
    for circuit in (fused(), "fused.qasm"):
        assert ideal(circuit, 3, data_qubits=[0, 2, 4]).fidelity == 1


@pytest.mark.parametrize("backend", ["relaxing", "aer", "fake_kingston"])
def test_feed_forward_runs_under_noise(backend):
    result = ghz.estimate_fidelity(
        3, circuit=fused(), data_qubits=[0, 2, 4], backend=backend, shots=400, seed=1
    )
    assert result.entangled
    assert result.fidelity < 1


def test_noise_reaches_the_gates_of_a_branch(tmp_path):
    (tmp_path / "backends.toml").write_text("[backends.bad]\ndepolarizing_2q = 1")
    circuit = QuantumCircuit(3, 1)
    circuit.h(0)
    circuit.measure(2, 0)
    with circuit.if_test((circuit.clbits[0], 0)):
        circuit.cx(0, 1)
    result = ghz.estimate_fidelity(2, circuit=circuit, backend="bad", data_qubits=[0, 1], seed=1)
    assert abs(result.fidelity - 1 / 4) < 4.5 * result.std_error


def test_data_qubits_give_the_order():
    reverse = ghz.line_circuit(TARGET).reverse_bits()
    assert ideal(reverse, data_qubits=[2, 1, 0]).fidelity == 1
    assert not ideal(reverse).entangled


def test_final_measurements_name_the_data_among_ancillas():
    circuit = QuantumCircuit(5, 3)
    circuit.h(0)
    circuit.compose(ghz.line_circuit(TARGET), [4, 1, 2], inplace=True)
    circuit.measure([4, 1, 2], [0, 1, 2])
    assert ideal(circuit).fidelity == 1


def test_a_transpiled_circuit_stays_where_it_is():
    device = FakeManilaV2()
    circuit = transpile(ghz.line_circuit(TARGET), device, initial_layout=[4, 3, 2])
    preparation = ghz.prepare(TARGET, circuit=circuit, backend=device)
    assert preparation.data_qubits == (4, 3, 2)
    assert preparation.circuit.count_ops() == circuit.count_ops()


def test_routing_keeps_track_of_the_data_qubits():
    line = [[q, q + 1] for q in range(6)]
    device = GenericBackendV2(7, coupling_map=line, noise_info=False, seed=1)
    target = ghz.Target("010011")
    result = ghz.estimate_fidelity(
        target, circuit=ghz.tree_circuit(target), backend=device, shots=300
    )
    assert result.fidelity == 1


@pytest.mark.parametrize("backend", ["aer", "fake_manila"])
def test_nothing_cancels_across_the_border(backend):
    circuit = ghz.line_circuit(2)
    circuit.sxdg([0, 1])
    preparation = ghz.prepare(2, circuit=circuit, backend=backend)
    whole, size = measured_circuit(preparation), len(preparation.circuit)
    assert whole.data[:size] == list(preparation.circuit.data)
    assert [item.name for item in whole.data[size:]][:9] == ["barrier", *["rz", "sx"] * 4]


def broken_circuits():
    unbound, opaque = ghz.line_circuit(3), ghz.line_circuit(3)
    unbound.rx(Parameter("theta"), 0)
    opaque.append(Gate("mystery", 1, []), [0])
    return [
        (unbound, {}, "theta"),
        (opaque, {}, "cannot be compiled"),
        (ghz.line_circuit(2), {}, "only 2"),
        (ghz.line_circuit(5), {}, "--data-qubits"),
        (ghz.line_circuit(5), {"data_qubits": [0, 1, 1]}, "twice"),
        (ghz.line_circuit(5), {"data_qubits": [0, 1, 5]}, "from 0 to 4"),
        (ghz.line_circuit(5), {"data_qubits": [0, 1]}, "2 data qubits"),
        (ghz.line_circuit(3), {"checks": True}, "your own circuit"),
        (ghz.line_circuit(3), {"preparation": "tree"}, "not both"),
        (42, {}, "QuantumCircuit"),
    ]


@pytest.mark.parametrize(("circuit", "options", "cause"), broken_circuits())
def test_unusable_circuits_are_refused(circuit, options, cause):
    with pytest.raises(ghz.InputError, match=cause):
        ideal(circuit, **options)


@pytest.mark.parametrize(
    "content",
    [
        b"",
        b"hello # there",
        b"\x89PNG\r\n\x1a\n\0\0\0",
        b'OPENQASM 2.0; include "qelib1.inc"; qreg q[3]; h q[7];',
        b"OPENQASM 2.0; qreg q[2000000000];",
        b"OPENQASM 3.0; qubit[3] q; h q[0",
        b"OPENQASM 3.0; qubit[2000000000] q;",
        b"OPENQASM 3.0; qubit[1000 * 1000 * 1000] q;",
        as_qpy(ghz.line_circuit(3))[:-30],
        as_qpy([ghz.line_circuit(3)] * 2),
    ],
)
def test_broken_files_get_one_line(content, cli, tmp_path):
    (tmp_path / "bad.qasm").write_bytes(content)
    status, out, err = cli("run --circuit bad.qasm")
    assert (status, out, err.count("\n")) == (2, "", 1)


def test_placement_avoids_bad_readout_and_dead_couplers():
    device = GenericBackendV2(9, coupling_map=[[q, (q + 1) % 9] for q in range(9)], seed=1)
    device.target["measure"][1,].error = 0.3
    device.target["cx"][7, 8].error = 1.0
    placed = ghz.prepare(6, circuit=ghz.line_circuit(6), backend=device)
    assert sorted(placed.data_qubits) == [2, 3, 4, 5, 6, 7]
    assert placed.circuit.num_clbits == 0


@pytest.mark.parametrize("kind", ["bit", "register", "expression"])
def test_a_measurement_that_only_a_condition_reads_is_kept(kind):
    circuit, correction = QuantumCircuit(3, 1), QuantumCircuit(1)
    correction.x(0)
    circuit.h([0, 1])
    circuit.cx([0, 1], 2)
    circuit.measure(2, 0)
    bit = circuit.clbits[0]
    condition = {"bit": (bit, 1), "register": (circuit.cregs[0], 1), "expression": expr.lift(bit)}
    circuit.if_test(condition[kind], correction, [1], [])
    assert ideal(circuit, 2, data_qubits=[0, 1]).fidelity == 1


@pytest.mark.parametrize("dump", [qasm2.dumps, qasm3.dumps])
def test_a_transpiled_circuit_survives_openqasm(dump, tmp_path):
    target, circuit = ghz.Target("00010"), ghz.line_circuit("00010")
    circuit.measure_all()
    placed = transpile(circuit, FakeManilaV2(), initial_layout=[4, 3, 2, 1, 0])
    (tmp_path / "placed.qasm").write_text(dump(placed))
    assert ideal("placed.qasm", target).fidelity == 1


def test_physical_qubits_without_measurements(tmp_path):
    (tmp_path / "c.qasm").write_text('OPENQASM 3; include "stdgates.inc"; h $0; cx $0, $1;')
    assert ideal("c.qasm", 2).fidelity == 1


def test_final_measurements_in_a_part_or_made_twice():
    part, whole = ghz.line_circuit(TARGET), QuantumCircuit(3, 3)
    part.measure_all()
    whole.append(part.to_instruction(), range(3), range(3))
    assert ideal(whole).fidelity == 1
    part.measure_all()
    assert "measured twice" in ideal(part).warnings[0]


@pytest.mark.parametrize("protocol", ["ruan", "dfe"])
def test_a_circuit_for_another_target_is_pointed_out(protocol):
    result = ideal(ghz.line_circuit(TARGET), 3, protocol=protocol)
    assert "--target 011 and --sign minus" in result.warnings[-1]
    assert result.diagnosis.qubits[0].flip_rate == 1


def test_qubits_that_are_spent_before_the_end_are_pointed_out():
    circuit = QuantumCircuit(3, 1)
    circuit.compose(ghz.line_circuit(2), [0, 1], inplace=True)
    circuit.measure(2, 0)
    circuit.reset(2)
    roles = {"backend": "ideal", "circuit": circuit, "data_qubits": [0, 1]}
    assert ghz.prepare(**roles).warnings == ()
    assert "resets check qubits 2" in ghz.prepare(**roles, check_qubits=[2]).warnings[0]
    circuit.measure(1, 0)
    circuit.x(1)
    assert "measures or resets data qubits 1" in ghz.prepare(**roles).warnings[0]
