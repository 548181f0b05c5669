import os
import subprocess
import sys

import pytest

import ghz_qiskit as ghz

KEYS = """qubits shots protocol backend engine seed confidence fidelity variance std_error interval
lower_bound entangled population coherence error_rate acceptance mitigated at_phase kept phase
phase_error warnings"""


def test_the_command_and_the_library_agree(cli):
    found = cli(
        "run --target 011 --sign minus --phase -0.5 --shots 300 --backend relaxing --seed 1 "
        "--preparation tree --no-twirl --mitigate --fit-phase --confidence 0.9 --json"
    ).json
    options = {"preparation": "tree", "twirl": False, "mitigate": True, "fit_phase": True}
    expected = ghz.estimate_fidelity(
        ghz.Target("011", "minus", -0.5),
        shots=300,
        backend="relaxing",
        seed=1,
        confidence=0.9,
        **options,
    )
    assert found == expected.to_dict()
    assert set(KEYS.split()) <= found.keys()


def test_text_output_on_a_device(cli):
    status, out, err = cli("run --qubits 5 --backend fake_kingston --shots 500 --seed 1")
    assert (status, err) == (0, "")
    for words in (
        "Fidelity",
        "Variance",
        "95% interval",
        "genuinely",
        "Assumes",
        "simulated by Aer",
    ):
        assert words in out


def test_files_are_written_once_and_then_only_by_force(cli, tmp_path):
    line = "run --qubits 3 --shots 100 --json --out run.npz --plot a.png --plot-device b.svg"
    first = cli(line).json
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert "--force" in cli(line).err
    assert cli("analyze run.npz --json").json == first
    assert cli(line, "--force").json["seed"] != first["seed"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("", "--qubits"),
        ("--qubits 1", "from 2"),
        ("--qubits 1000000000", "10,000"),
        ("--qubits three", "three"),
        ("--qubits 3 --shots 0", "shots"),
        ("--qubits 3 --shots 1000000000000", "50,000,000"),
        ("--qubits 3 --confidence 95", "0.95"),
        ("--qubits 3 --phase nan", "finite"),
        ("--qubits 3 --shot 5", "--shots"),
        ("--qubits 3 --target 0110", "4 bits"),
        ("--qubits 3 --out missing/run.npz", "Cannot write"),
        ("--qubits 3 --out .", "not a regular file"),
        ("--qubits 3 --plot plot.docx", ".png"),
        ("--qubits 3 --out same.png --plot same.png", "twice"),
        ("--qubits 3 --config missing.toml", "Cannot read"),
        ("--qubits 3 --circuit missing.qasm", "Cannot read"),
        ("--qubits 3 --data-qubits 0,1,2", "circuit"),
        ("--qubits 3 --checks", "need a device"),
        ("--qubits 3 --preparation device", "needs a device"),
        ("--qubits 6 --backend fake_manila", "only 5"),
        ("--qubits 6 --backend fake_manila --preparation line", "too few"),
    ],
)
def test_bad_input_gets_one_line_before_any_work(flags, cause, cli, monkeypatch, tmp_path):
    monkeypatch.setattr("ghz_qiskit.backends.simulators.backend.simulate", None)
    status, out, err = cli(f"run {flags}")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_progress_shows_on_a_terminal_only():
    program = (
        "import ghz_qiskit.support.progress as p, ghz_qiskit.cli as c; p._PATIENCE_S = 0;"
        "c.main('run --qubits 2 --shots 10 --json'.split())"
    )
    reader, terminal = os.openpty()
    shown = subprocess.run(
        [sys.executable, "-c", program],
        stdout=subprocess.PIPE,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm"},
    )
    os.close(terminal)
    assert b"Simulating" in os.read(reader, 10_000)
    assert shown.stdout.startswith(b"{")
    assert subprocess.run([sys.executable, "-c", program], capture_output=True).stderr == b""
