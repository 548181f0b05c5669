"""What the commands do alike with their flags."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from ghz_qiskit.cli.commands import COMMANDS
from ghz_qiskit.cli.flags import with_flags

QASM = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[2]; h q[0]; cx q[0],q[1];'


@pytest.mark.parametrize(
    "line",
    [
        "run --qubits 3.7",
        "run --qubits 3 --shots 10.5",
        "run --qubits 3 --seed 9007199254740993.5",
        "run --qubits 3 --shots 1e999999999",
        "plan --qubits 3 --out a.csv --seed 1.5",
        "budget --fidelity 0.9 --total nan",
        "study --workers 1.5",
    ],
)
def test_fractions_are_refused(line, cli):
    status, _, err = cli(line)
    assert (status, "whole number" in err, line.split()[-2] in err) == (2, True, True)


def test_whole_numbers_are_read_exactly(cli):
    plan = cli("plan --qubits 3 --shots 1_000 --total 1e4 --out a.csv --json --seed", 2**53 + 1)
    assert [plan.json[key] for key in ("shots", "total", "seed")] == [1000, 10_000, 2**53 + 1]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--mitigate --guards", "Leave out --mitigate."),
        ("--phase-offset nan", "--phase-offset must"),
        ("--data-qubits 0,1", "--data-qubits names"),
        ("--checks --preparation line", "Leave out --preparation."),
        ("--config data_qubits", "Cannot read data_qubits"),
    ],
)
def test_errors_name_flags(flags, words, cli):
    assert words in cli(f"run --qubits 2 {flags}").err


def test_files_and_other_names_stay_as_they_are():
    message = "a/data_qubits, data_qubits.csv, 'data_qubits' and rep_delay_us"
    assert with_flags(message, ["--data-qubits"], []) == message


@pytest.mark.skipif(sys.platform == "win32", reason="needs /dev/fd")
@pytest.mark.parametrize("command", ["run --shots 9", "submit --shots 9 --out a.npz", "circuit"])
def test_a_circuit_can_come_from_a_pipe(command, cli):
    reader, writer = os.pipe()
    os.write(writer, QASM.encode())
    os.close(writer)
    status, _, err = cli(f"{command} --backend ideal --circuit /dev/fd/{reader}")
    os.close(reader)
    assert (status, err) == (0, "")


@pytest.mark.parametrize("flags", ["--circuit mixed.qasm --protocol guhne", "--circuit t.qasm"])
def test_a_dry_run_refuses_what_the_real_one_does(flags, cli):
    Path("t.qasm").write_text(f"{QASM} t q[0]; h q[0];")
    Path("mixed.qasm").write_text(f"{QASM} h q[0];")
    dry = cli(f"submit {flags} --engine stim --dry-run")
    assert "Stim cannot" in dry.err
    assert dry == cli(f"submit {flags} --engine stim --out a.npz")


def test_a_dry_run_counts_every_execution(cli):
    line = "submit --qubits 2 --shots 90 --mitigate --fit-phase --engine aer --json"
    dry, real = cli(line, "--dry-run").json, cli(line, "--out", "a.npz").json
    assert (dry["run"], dry["collected_executions"]) == (None, 0)
    assert dry["executions"] == real["executions"] == real["collected_executions"] > 150


def test_submit_leaves_pictures_to_collect(cli):
    assert "give --plot to collect" in cli("submit --qubits 2 --out a.npz --plot a.png").err


@pytest.mark.parametrize("name", COMMANDS)
def test_help_starts_with_an_example_whose_flags_exist(name, cli):
    Path("backends.toml").write_text('default = "fake_fez"')
    head, flags = cli(f"{name} --help").out.split("Commonest")
    assert f"Example: ghz-qiskit {name} " in head
    assert all(f" {flag} " in flags for flag in re.findall("--[a-z-]+", COMMANDS[name].example))
    assert ("The default backend is fake_fez." in head) == (" --backend " in flags)


def test_an_ascii_locale_takes_any_letter():
    Path("backends.toml").write_text('[backends.mine]\ndescription = "Zürich ≥"', "utf-8")
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    line = [sys.executable, "-m", "ghz_qiskit", "backends"]
    assert rb"Z\xfcrich \u2265" in subprocess.check_output(line, env=ascii_only)
