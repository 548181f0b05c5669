import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from unittest.mock import ANY

import numpy as np
import pytest

import ghz_qiskit as ghz
from ghz_qiskit.estimator.kept import with_kept

COUNTS = {"ZZ": {"00": 90, "01": 10}, "XX": {"01": 90, "11": 10}, "YY": {"00": 100}}


@pytest.fixture
def record():
    """A run of |010> - |101> in which every tenth shot is an error."""
    plan = ghz.draw_plan(ghz.Target("010", "minus"), 600, seed=1)
    bits = np.full((600, 1), 0b010, np.uint64)
    bits[:, 0] ^= ghz.Record(plan=plan, bits=bits.copy()).errors ^ (np.arange(600) % 10 == 0)
    record = ghz.Record(plan=plan, bits=bits)
    ghz.save_run(record, "run.npz")
    Path("counts.json").write_text(json.dumps(COUNTS))
    return record


def write_shots(record, copies=None, order=range(600)):
    rows = list(zip(record.plan.settings(), record.outcomes(), strict=True))
    lines = [",".join(rows[i]) for i in order]
    if copies is not None:
        lines = [f"{line},{copy}" for line, copy in zip(lines, copies, strict=True)]
    Path("shots.csv").write_text("\n".join(["setting,bits" + ",copy" * bool(copies), *lines]))


SHOTS = "analyze shots.csv --target 010 --sign minus --json"


@pytest.mark.usefixtures("record")
def test_the_sign_alone_is_enough(cli):
    assert "0.9000 +- 0.0213" in cli("analyze counts.json --sign minus").out
    assert cli("analyze counts.json --phase 3.1415927 --json").json["fidelity"] == pytest.approx(
        0.9
    )
    assert "--sign minus" in cli("analyze counts.json --json").json["warnings"][0]


def test_a_table_counts_as_drawn_only_with_copies_or_the_flag(cli, record):
    expected = cli("analyze run.npz --json").json | {"seed": None}
    assert expected["fidelity"] == pytest.approx(0.85)
    write_shots(record, range(600))
    expected["assumptions"] = ANY  # These tables do not show the twirl.
    assert cli(SHOTS).json == expected
    write_shots(record)
    assert cli(SHOTS).json["protocol"] is None
    assert cli(f"{SHOTS} --protocol ruan").json == expected


def test_sorted_shots_are_not_taken_for_drawn_ones(cli, record):
    write_shots(record, range(600), np.argsort(record.plan.settings()))
    result = cli(SHOTS).json
    assert result["protocol"] is None
    assert "blocks" in result["warnings"][0]
    assert "drift" in cli(f"{SHOTS} --protocol ruan").json["warnings"][0]
    assert "cannot be certified" in cli(f"{SHOTS} --protocol ruan --total 2000").err


def test_kept_copies(cli, record):
    expected = with_kept(ghz.analyze(record), 60, 600, 1800).to_dict()["kept"]
    assert cli("analyze run.npz --total 1800 --json").json["kept"] == expected
    write_shots(record, range(0, 1800, 3))
    result = cli(f"{SHOTS} --total 1800").json
    assert (result["kept"], result["warnings"]) == (expected, [])
    assert "drawn uniformly" in cli(f"{SHOTS} --total 9000").json["warnings"][0]
    assert "copy 1,797 is beyond" in cli(f"{SHOTS} --total 1797").err
    write_shots(record, order=np.argsort(record.plan.settings()))
    assert cli(f"{SHOTS} --protocol ruan --total 1800").json["kept"] == expected


def test_lost_copies_are_neither_kept_nor_trusted(cli, record):
    record = replace(record, measured=np.arange(600) % 100 != 1)
    write_shots(record, range(0, 1800, 3))
    expected = with_kept(ghz.analyze(record), 60, 594, 1800, lost=6)
    assert cli(f"{SHOTS} --total 1800").json["kept"] == expected.to_dict()["kept"]


@pytest.mark.parametrize("source", ["run.npz", "shots.csv --target 010 --sign minus"])
def test_an_export_keeps_what_was_asked_for(cli, record, source):
    write_shots(record, range(0, 1800, 3))
    first = cli(f"analyze {source} --total 1800 --confidence 0.99 --out out.csv --json").json
    assert cli("analyze out.csv --json").json == first
    assert "already exists" in cli(f"analyze {source} --out out.csv").err
    assert cli(f"analyze {source} --out out.csv --force").status == 0


def test_a_table_can_be_plotted(cli, record):
    write_shots(record, range(600))
    assert cli(f"{SHOTS} --plot running.png").status == 0
    assert Path("running.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.usefixtures("record")
@pytest.mark.parametrize("flags", ["--qubits 3", "--target 101", "--sign minus --protocol ruan"])
def test_options_that_agree_with_a_run(cli, flags):
    assert cli(f"analyze run.npz {flags}") == cli("analyze run.npz")


@pytest.mark.usefixtures("record")
@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("run.npz --qubits 4", "this run measured"),
        ("run.npz --target 000", "this run measured"),
        ("run.npz --sign plus", "this run measured"),
        ("run.npz --phase 0.1", "this run measured"),
        ("run.npz --protocol dfe", "used ruan"),
        ("run.npz --reverse-bits", "--reverse-bits"),
        ("run.npz --fit-phase", "no shots for the phase"),
        ("run.npz --key a", "--key"),
        ("run.npz --settings Z", "--settings"),
        ("run.npz --total 600", "must exceed"),
        ("run.npz --out run.xlsx", "written as CSV"),
        ("run.npz --confidence 95", "confidence"),
        ("counts.json --total 900", "fresh setting"),
        ("counts.json --out out.csv", "need shots"),
        ("counts.json --plot out.png", "need shots"),
        ("counts.json --settings Z", "--settings"),
        ("counts.json --qubits 2 --target 000", "--qubits is 2"),
        ("counts.json run.npz", "whole run"),
        ("missing.csv", "Cannot read"),
        ("", "FILE"),
    ],
)
def test_refusals(cli, line, cause):
    status, out, err = cli(f"analyze {line}")
    assert (status, out) == (2, "")
    assert cause in err
    assert len(err.splitlines()) <= 2


def test_a_run_keeps_its_own_total(cli, record):
    ghz.save_run(replace(record, plan=replace(record.plan, total=900)), "kept.npz")
    assert cli("analyze kept.npz --json").json["total"] == 900
    assert "drawn from 900" in cli("analyze kept.npz --total 901").err


def test_a_submitted_run_is_not_finished(cli, record):
    ghz.save_run(replace(record, measured=np.zeros(600, bool), info={"jobs": []}), "job.npz")
    status, _, err = cli("analyze job.npz")
    assert status == 3
    assert "ghz-qiskit collect" in err


def test_files_are_analysed_without_qiskit(record):
    write_shots(record, range(600))
    script = (
        "import sys; from ghz_qiskit.cli import main\n"
        "for name in ('run.npz', 'counts.json', 'shots.csv'): assert main(['analyze', name]) == 0\n"
        "assert not [name for name in sys.modules if name.startswith('qiskit')]"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == 0
