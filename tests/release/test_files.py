"""What users stored with a release opens, whole. results.json has what that release said."""

import json
from pathlib import Path

import numpy as np
import pytest

import ghz_qiskit as ghz
from tests.versions import newer_qiskit

RESULTS = json.loads(Path(__file__).with_name("results.json").read_text())
SWEEP = "sweep --qubits 2:5 --backend aer,fake_guadalupe --shots 300 --out half-done.csv --json"

pytestmark = pytest.mark.usefixtures("released_files")


@pytest.mark.parametrize("name", RESULTS["analyses"])
def test_runs_exports_and_plans_give_their_results(name, cli):
    released = RESULTS["analyses"][name]
    now = cli(f"analyze {name} --json").json
    for key, value in released.items():
        assert now[key] == (pytest.approx(value) if isinstance(value, float | list) else value), key


@pytest.mark.parametrize("name", [name for name in RESULTS["analyses"] if name.endswith(".npz")])
def test_a_run_loses_nothing_when_it_is_saved_again(name):
    ghz.save_run(ghz.load_run(name), "again.npz")
    with np.load(name) as old, np.load("again.npz") as new:
        for array in set(old) - {"header"}:
            assert np.array_equal(old[array], new[array])
        first, second = (json.loads(run["header"].item()) for run in (old, new))
    assert first["info"] == second["info"]


def test_a_half_done_sweep_resumes(cli):
    points = cli(SWEEP).json["points"]
    assert [point["fidelity"] for point in points[:4]] == RESULTS["sweep"]
    assert [point["shots"] for point in points] == [300] * 8


def test_a_certification_resumes_and_is_reported():
    result = ghz.certify(2, backend="ideal", max_shots=600, out="certified-2")
    assert (result.entangled, result.seed, len(result.attempts)) == (True, 1, 2)
    assert result.report.exists()


def test_a_submitted_simulation_is_recognized(cli):
    before = Path("plain.npz").read_bytes()
    assert cli("submit --qubits 3 --shots 200 --seed 1 --out plain.npz").status == 0
    assert Path("plain.npz").read_bytes() == before


@pytest.mark.parametrize(
    "name", [pytest.param("preparation.qpy", marks=newer_qiskit), "preparation.qasm"]
)
def test_a_saved_preparation_runs_with_its_checks(name, cli):
    line = f"circuit --circuit {name} --backend fake_guadalupe --checks --json"
    now = cli(line).json
    assert now["predicted_fidelity"] > 0.7
    for key in ("data_qubits", "check_qubits"):
        assert now[key] == RESULTS["preparation"][key]


def test_a_configuration_with_every_key_opens(cli):
    listing = cli("backends --config every-key.toml --json").json
    assert listing["default"] == "noisy"
    assert {"noisy", "fake", "real", "any"} <= {entry["name"] for entry in listing["backends"]}
    assert 0.5 < cli("run --qubits 2 --config every-key.toml --seed 1 --json").json["fidelity"] < 1
