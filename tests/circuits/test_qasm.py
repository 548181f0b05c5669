import itertools
import random
import re
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, qasm3
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator, Pauli
from qiskit_aer import AerSimulator
from scipy.linalg import expm

import ghz_qiskit as ghz
from ghz_qiskit.circuits.circuit_files import load_circuit
from ghz_qiskit.circuits.ending import without_final_measurements
from ghz_qiskit.circuits.qasm import gates
from ghz_qiskit.circuits.qasm.program import read_program
from ghz_qiskit.circuits.user import read_preparation

CASES = Path(__file__).parent / "cases"
V3 = 'OPENQASM 3.0; include "stdgates.inc";\n'
V2 = 'OPENQASM 2.0; include "hqslib1.inc";\n'


def read(text):
    Path("c.qasm").write_text(text, encoding="utf-8")
    return load_circuit("c.qasm")


def ideal(circuit, **options):
    return ghz.estimate_fidelity(circuit=circuit, backend="ideal", shots=100, seed=1, **options)


@pytest.mark.parametrize(
    "name",
    [
        "braket_dialect",
        "const_size",
        "hqslib1",
        "loop_index",
        "quantinuum_bit_condition",
        "xor_condition",
    ],
)
def test_what_tools_write_runs(name):
    assert ideal(CASES / f"{name}.qasm").fidelity == 1


def test_physical_qubits_give_their_own_fidelity():
    path = CASES / "physical_qubits_moved.qasm"
    result = ghz.estimate_fidelity(circuit=path, backend="fake_kingston", shots=2000, seed=1)
    assert result.data_qubits == (0, 1, 2, 3)
    assert abs(result.fidelity - 0.72) < 4.5 * result.std_error


def test_flags_count_as_checks_once_they_are_named(cli):
    line = "run --backend ideal --shots 1000 --seed 1 --json --circuit"
    named = cli(line, CASES / "own_flags.qasm", "--check-qubits", 4).json
    assert (named["qubits"], named["fidelity"]) == (4, 1)
    assert abs(named["acceptance"] - 0.75) < 4.5 * (0.75 * 0.25 / 1000) ** 0.5
    assert not any("registers" in warning for warning in named["warnings"])
    note = cli(line, CASES / "own_flags.qasm").json["warnings"][0]
    assert re.search(r"bits \(qubits 0, 1, 2, 3\), flag \(qubits 4\).*--check-qubits", note)


@pytest.mark.parametrize(
    "body",
    [
        "const uint n = 2 ** 2; qubit[n] q; h q[n - 1]; for uint i in [n-1:-1:1] cx q[i], q[i-1];",
        "qubit[4] q; h q[0]; for int i in {3, 1, 2} { ctrl @ x q[0], q[i]; }",
        "qubit[4] q; h q[0]; for int a in [0:1] for int b in [0:(1<<a)-1] cx q[b], q[b + (1<<a)];",
        "qubit[4] q; h q[0]; for int i in [0:3] { if (i % 4 != 0) { cx q[(i-1) / 2], q[i]; } }",
        "qubit[4] q; h q[0]; int k = 1; while (k < 4) { cx q[0], q[k]; k += 1; }",
        "qubit[4] q; const float t = 2 * arctan(1); ry(t) q[-1]; cx q[3], q[:2];",
        "qubit[2] a; qubit[2] b; let w = a ++ b; U(π/2, 0, π) w[0]; cx w[0], w[{1, 2, 3}];",
        "gate fan(t) a, b { pow(1/2.) @ rx(t) b; inv @ sx b; negctrl @ x a, b; x b; }"
        "qubit[4] q; h q[0]; fan(pi) q[0], q[1:3];",
        "gate ecr a, b { cx a, b; } qubit[4] q; h q[0]; ecr q[0], q[1:3];",
        "qubit[4] q; duration d = 20ns; box[1us] { h q[0]; delay[d] q; cx q[0], q[1:3]; }"
        "output bit[4] c; c = measure q; bit odd = c[0] ^ c[1]; if (c[2]) { odd = 0; }",
        "qubit[4] q; bit b; h q[0]; b = measure q[0]; while (b) { h q[0]; b = measure q[0]; }"
        "h q[0]; cx q[0], q[1:3];",
        "qubit[4] q; h q[0]; cx q[0], q[1:3]; measure q;",
    ],
)
def test_constants_loops_and_definitions(body):
    result = ideal(read(V3 + body))
    assert (result.qubits, result.fidelity) == (4, 1)


@pytest.mark.parametrize("seed", range(4))
def test_qiskits_own_output_keeps_its_unitary(seed):
    circuit = random_circuit(4, 8, seed=seed)
    for dump in (qasm2.dumps, qasm3.dumps):
        assert Operator(read_program(dump(circuit), str)).equiv(circuit)


def test_a_files_own_definition_beats_a_known_name():
    own = "gate rxx(t) a, b { h a; cx a, b; } qreg q[2]; rxx(1) q[0], q[1];"
    assert ideal(read(f'OPENQASM 2.0; include "qelib1.inc"; {own}')).fidelity == 1


def test_version_2_has_its_own_arithmetic_and_names(tmp_path):
    (tmp_path / "mine.inc").write_text("gate turn(angle) in { Rz(1/2*angle^2) in; } // turns")
    circuit = read(V2 + 'include "mine.inc"; opaque ZZ() a, b; qreg bit[1]; turn(3) bit[0];')
    assert Operator(circuit).equiv(np.diag([1, np.exp(4.5j)]))


@pytest.mark.parametrize("name", [*gates.BRAKET, "ecr", "iswap", "cswap"])
def test_brakets_gates_have_brakets_matrices(name):
    known = pytest.importorskip("braket.default_simulator.gate_operations").BRAKET_GATES[name]
    angles = [0.3, 1.1, -0.7][: (gates.STANDARD | gates.BRAKET)[name].angles]
    matrix = known([0], *angles).matrix
    size = len(matrix).bit_length() - 1
    qubits = ", ".join(f"q[{size - 1 - qubit}]" for qubit in range(size))
    call = f"{name}({', '.join(map(str, angles))})"
    assert np.allclose(Operator(read(f"OPENQASM 3; qubit[{size}] q; {call} {qubits};")), matrix)


@pytest.mark.parametrize(
    ("call", "terms"),
    [
        ("U1q(0.7, 0.2) q[0]", {"IX": 0.7 * np.cos(0.2), "IY": 0.7 * np.sin(0.2)}),
        ("Rz(0.7) q[1]", {"ZI": 0.7}),
        ("ZZ() q[0], q[1]", {"ZZ": np.pi / 2}),
        ("RZZ(0.4) q[0], q[1]", {"ZZ": 0.4}),
        ("Rxxyyzz(0.1, 0.2, 0.3) q[0], q[1]", {"XX": 0.1, "YY": 0.2, "ZZ": 0.3}),
    ],
)
def test_quantinuums_gates_are_their_rotations(call, terms):
    generator = sum(angle * Pauli(name).to_matrix() for name, angle in terms.items())
    assert Operator(read(f"{V2} qreg q[2]; {call};")).equiv(expm(-0.5j * generator))


def random_logic(rng):
    """Statements on three measured bits and two others, as OpenQASM and as Python."""

    def term(depth):
        if depth == 0 or rng.random() < 0.2:
            leaves = [(f"m[{k}]",) * 2 for k in range(3)] + [(f"p[{k}]",) * 2 for k in range(2)]
            sign, number = rng.choice(["==", "!=", "<", ">="]), rng.randrange(5)
            leaves += [(f"({r} {sign} {number})", f"(value({r}) {sign} {number})") for r in "mp"]
            return rng.choice([*leaves, ("true", "1"), ("(m[1] == 0)",) * 2])
        (a, x), (b, y) = term(depth - 1), term(depth - 1)
        if (sign := rng.choice(["^", "^", "&", "|", "&&", "||", "==", "!=", "!"])) == "!":
            return f"!{a}", f"(not {x})"
        return f"({a} {sign} {b})", f"({x} {sign[0] if sign[0] in '&|' else sign} {y})"

    def statement(depth):
        (a, x), k, j = term(2), rng.randrange(2), rng.randrange(3)
        choices = [
            (f"p[{k}] = {a};", f"p.__setitem__({k}, {x})"),
            (f"p[{k}] ^= {a};", f"p.__setitem__({k}, p[{k}] ^ {x})"),
            ("p = p ^ m[1:2];", "p.__setitem__(slice(2), [p[0] ^ m[1], p[1] ^ m[2]])"),
            (f"m[{j}] = measure q[{k}];", f"m.__setitem__({j}, q[{k}])"),
            (f"if ({a}) x q[{j}];", f"{x} and q.__setitem__({j}, 1 ^ q[{j}])"),
        ]
        if depth:
            (b, y), (c, z) = statement(depth - 1), statement(depth - 1)
            choices += [(f"if ({a}) {{ {b} }} else {{ {c} }}", f"({y}) if {x} else ({z})")]
            switch = f"switch (int(p)) {{ case 0, 3 {{ {b} }} default {{ {c} }} }}"
            choices += [(switch, f"({y}) if p[0] == p[1] else ({z})")]
        return rng.choice(choices)

    return zip(*(statement(1) for _ in range(10)), strict=True)


@pytest.mark.parametrize("seed", range(20))
def test_classical_logic_does_what_python_does(seed):
    qasm, python = random_logic(random.Random(seed))
    start = "qubit[3] q; bit[3] first; bit[3] m; bit[2] p; h q; first = measure q; m = measure q;"
    circuit = without_final_measurements(read(V3 + start + "\n".join(qasm) + "id q;"))[0]
    circuit = circuit.copy()
    circuit.measure_all()
    result = AerSimulator().run(circuit, shots=100, seed_simulator=1).result()
    for outcome in result.data()["counts"]:
        bits = [int(outcome, 16) >> k & 1 for k in range(circuit.num_clbits)]
        first, last = bits[:3], bits[-3:]
        names = {"q": first[:], "m": first[:], "p": [0, 0]}
        names["value"] = lambda bits: sum(bit << k for k, bit in enumerate(bits))
        exec("\n".join(python), names)
        assert names["q"] == last


@pytest.mark.parametrize(
    "logic",
    [
        "p[0] = s[0] ^ s[1]; if (p[0] == 1) x q[4];",
        "p = s[0]; p = p ^ s[1]; if (p != 0) x q[4];",
        "if (s[0] == 1) p = p ^ 1; if (s[1] == 1) p[0] = p[0] ^ 1; if (p == 1) x q[4];",
        "if (s[0] ^ s[1]) x q[4];",
        "if (s == 1) x q[4]; if (s == 2) x q[4];",
    ],
)
def test_a_parity_in_version_2_needs_no_assignment_on_the_device(logic):
    circuit = read(
        V2 + "qreg q[5]; creg s[2]; creg p[1]; h q[0]; h q[2]; h q[4]; CX q[0], q[1];"
        "CX q[2], q[1]; CX q[2], q[3]; CX q[4], q[3]; measure q[1] -> s[0]; measure q[3] -> s[1];"
        f"if (s[0] == 1) x q[2]; {logic}"
    )
    assert "store" not in read_preparation(circuit, 3, [0, 2, 4]).circuit.count_ops()
    assert ideal(circuit, data_qubits=[0, 2, 4]).fidelity == 1


@pytest.mark.parametrize(
    ("statement", "named"),
    [
        ("def f(qubit a) { h a; }", "def"),
        ("extern f(int) -> int;", "extern"),
        ("defcal x $0 { }", "defcal"),
        ("array[int[8], 2] a = {0, 1};", "array"),
        ("input float theta;", "input theta"),
        ("c = measure q; x q[int(c)];", "index"),
        ("c = measure q; rz(c[0] * pi) q;", "arithmetic"),
        ("int k = 0; c = measure q; if (c[0]) k = 1;", "changing a number"),
        ("delay[durationof({ x q[0]; })] q;", "duration of"),
        ("#pragma braket noise bit_flip(0.1) q[0]", "pragma 'braket noise"),
        ("gpi(0.5) q[0];", "gate gpi"),
        ("for int i in [0:3] { break; }", "break"),
        ("x $0;", "physical qubit"),
        ("c = measure q; if (int[2](c) == -1) x q;", "negative number"),
        pytest.param(f"if ({'^'.join(['c[0]'] * 900)}) x q;", "hundreds of terms", id="long"),
    ],
)
def test_what_is_not_supported_is_named_with_its_line(statement, named):
    with pytest.raises(ghz.InputError, match=f"line 4: .*{named}.* is not supported") as caught:
        read(f"{V3}/* two\n lines */ qubit[2] q; bit[2] c;\n{statement}\n")
    assert "valid" not in str(caught.value)


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("h q[0]]", "not valid OpenQASM"),
        ("h q[2];", "outside a register of 2"),
        ("h r;", "r is not declared"),
        ("qubit q;", "declared twice"),
        ("cx q[0];", "takes 2 qubits"),
        ("cx q[0], q[0];", "duplicate"),
        ("rx q;", "takes 1 angle"),
        ("rx(1 / 0) q;", "zero"),
        ("const int n = 2; n = 3;", "assigned"),
        ('include "absent.inc";', "absent.inc"),
    ],
)
def test_a_mistake_is_named_with_its_line(statement, cause):
    with pytest.raises(ghz.InputError, match=f"line 3: .*{cause}"):
        read(f"{V3}qubit[2] q;\n{statement}")


NEST = "gate g0 a { U(0, 0, 0) a; }" + "".join(
    f"gate g{k + 1} a {{ g{k} a; g{k} a; }}" for k in range(60)
)


@pytest.mark.parametrize(
    "text",
    [
        (CASES / "too_long_loop.qasm").read_text(),
        f'OPENQASM 2.0; include "qelib1.inc"; qreg q[2]; {NEST} g60 q[0];',
        f"OPENQASM 2.0; qreg q[2]; creg c[2]; {NEST} measure q -> c; if (c==1) g60 q[0];",
        f"{V3} qubit[2] q; {NEST} g60 q[0];",
        f"{V3} qubit[2] q; {NEST} for int i in [1:2000] g10 q[0];",
        f"{V3} qubit[2] q; for int i in [0:9999] for int j in [0:i] x q[0];",
        f"{V3} qubit[2] q; for int i in [0:999] if (i > 0) for int j in [0:9999] x q[0];",
        f"{V3} qubit[2] q; for int i in [0:10 ** 30] {{ }}",
        f"{V3} qubit[5000] q; for int i in [0:999] x q;",
        f"{V3} qubit[2] q; while (true) {{ }}",
        f"{V3} const int n = 10 ** 9; qubit[n] q;",
        f"{V3} h $2000000000;",
    ],
    ids=itertools.count(),
)
def test_too_much_is_refused_before_it_is_unrolled(text, monkeypatch):
    appended, append = itertools.count(), QuantumCircuit.append
    monkeypatch.setattr(
        QuantumCircuit, "append", lambda *a, **k: (next(appended), append(*a, **k))[1]
    )
    with pytest.raises(ghz.InputError, match="beyond the limit of"):
        ideal(read(text))
    assert next(appended) < 10


def test_fixed_durations_are_worked_out():
    circuit = read(f"{V3} qubit q; duration d = 100ns; delay[2 * d + 50ns] q; delay[64dt / 4] q;")
    assert [(i.operation.duration, i.operation.unit) for i in circuit] == [(250, "ns"), (16, "dt")]
