import csv
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from distributed import LocalCluster
from matplotlib.figure import Figure
from qiskit_aer.noise import NoiseModel, depolarizing_error
from scipy import stats

import ghz_qiskit as ghz
from ghz_qiskit.workflows import laying_out, sweep
from tests import truth

SAMPLE = Path(__file__).parents[1] / "files" / "sweep-version-1.csv"
SMALL = "sweep --qubits 2,3:7:2 --backend aer,relaxing --shots 300 --seed 1 --json"


def model(chance):
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(chance, 2), "cx")
    return noise


def finished(path="sweep.csv"):
    with Path(path).open() as stream:
        return [row for row in csv.DictReader(stream) if row["shots"]]


def test_points_follow_the_truth_and_the_claim_allows_for_their_number(tmp_path):
    (tmp_path / "backends.toml").write_text("[backends.test]\ndepolarizing_2q = 0.05")
    result = ghz.sweep(
        range(4, 28, 4), backend=["test", "ideal"], engine="stim", shots=200_000, seed=1
    )
    for point in result.points[:6]:
        gates = point.qubits - 1
        truth.assert_near(point, ((1 - 0.0375) ** (gates - 1) * (1 - 0.025) + 0.95**gates) / 2)
        errors = round((1 - point.fidelity) * point.shots / 1.5)
        upper = stats.beta.isf(0.05 / 12, errors + 1, point.shots - errors)
        assert point.joint_lower_bound == pytest.approx(1 - 1.5 * upper)
    # The truth is 0.520 at 16 qubits and 0.434 at 20.
    assert result.largest_certified == {"test": 16, "ideal": 24}
    assert len({point.seed for point in result.points}) == 12


def test_a_point_is_the_run_with_its_seed():
    (point,) = ghz.sweep([4], mitigate=True, shots=300, seed=3).points
    assert (
        point.mitigated
        == ghz.estimate_fidelity(4, mitigate=True, shots=300, seed=point.seed).mitigated
    )


def test_the_default_layout_is_the_one_for_the_raw_fidelity(monkeypatch):
    asked, search = [], laying_out._search
    monkeypatch.setattr(
        laying_out, "_search", lambda *given: asked.append(given[-1].mitigate) or search(*given)
    )
    for mitigate, ignores_readout, is_mitigated in (
        (None, False, True),
        (True, True, True),
        (False, False, False),
    ):
        (point,) = ghz.sweep([3], backend="fake_manila", mitigate=mitigate, shots=200).points
        assert (asked[-1], point.mitigated is not None) == (ignores_readout, is_mitigated)


def test_a_killed_sweep_resumes_without_redoing_a_point(cli, monkeypatch):
    line = "sweep --qubits 2:9 --backend relaxing --shots 500 --no-mitigate --json"
    process = subprocess.Popen([sys.executable, "-m", "ghz_qiskit", *line.split()])
    while process.poll() is None and not (Path("sweep.csv").exists() and finished()):
        time.sleep(0.01)
    process.kill()
    process.wait()
    before, redone, simulate = finished(), [], sweep._simulate
    assert 0 < len(before) < 8
    monkeypatch.setattr(
        sweep, "_simulate", lambda task: redone.append(task.qubits) or simulate(task)
    )
    resumed = cli(line).json
    assert redone == list(range(2 + len(before), 10))
    assert finished()[: len(before)] == before
    assert cli(line, "--seed", resumed["seed"], "--out", "whole.csv").json == resumed


@pytest.mark.parametrize(
    "change", ["--shots 200", "--seed 2", "--qubits 2", "--no-twirl", "--mitigate"]
)
def test_a_file_made_with_other_options_is_refused(change, cli):
    flags = {"--qubits": "2,3", "--shots": "100", "--seed": "1"}
    assert cli("sweep", *(word for pair in flags.items() for word in pair)).status == 0
    before = Path("sweep.csv").read_text()
    flags.pop(change.split()[0], None)
    line = ["sweep " + change, *(word for pair in flags.items() for word in pair)]
    assert "other options" in cli(*line).err
    assert Path("sweep.csv").read_text() == before
    assert cli(*line, "--force").status == 0


def test_changed_noise_and_foreign_files_are_refused(tmp_path):
    options = {"shots": 50, "out": "sweep.csv"}
    first = ghz.sweep([2], backend=[model(0.1), model(0.2)], **options)
    assert ghz.sweep([2], backend=[model(0.1), model(0.2)], **options) == first
    with pytest.raises(ghz.InputError, match="other options"):
        ghz.sweep([2], backend=[model(0.1), model(0.3)], **options)
    (tmp_path / "sweep.csv").write_text("my,own\n1,2\n")
    with pytest.raises(ghz.InputError, match="not a sweep file"):
        ghz.sweep([2], **options)


@pytest.mark.parametrize(("title", "encoding"), [("", "utf-8"), ("sep=,\nOur sweep\n", "utf-16")])
def test_the_sample_of_version_1_opens_whole(title, encoding, monkeypatch):
    Path("sweep.csv").write_text(title + SAMPLE.read_text(), encoding)
    monkeypatch.setattr(sweep, "_simulate", None)
    result = ghz.sweep(
        [3, 6], backend=["ideal", "fake_manila"], shots=300, fit_phase=True, out="sweep.csv"
    )
    for point, row in zip(result.points, finished(SAMPLE), strict=True):
        assert str(point.joint_lower_bound) == row["joint_lower_bound"]
        assert str(point.at_phase.fidelity if point.at_phase else "") == row["at_phase_fidelity"]
    assert result.largest_certified == {"ideal": 6, "fake_manila": 3}
    assert "only 5" in result.points[-1].warnings[0]


def test_results_do_not_depend_on_the_workers(cli):
    alone = cli(SMALL).json
    assert cli(SMALL, "--workers", 2, "--out", "pool.csv").json == alone
    assert Path("pool.csv").read_text() == Path("sweep.csv").read_text()
    with LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        assert (
            cli(SMALL, "--scheduler", cluster.scheduler_address, "--out", "dask.csv").json == alone
        )


def test_finished_points_outlive_a_failing_one(monkeypatch):
    simulate = sweep._simulate
    monkeypatch.setattr(
        sweep, "_simulate", lambda task: 1 / 0 if task.qubits == 2 else simulate(task)
    )
    with ThreadPoolExecutor(1) as pool, pytest.raises(ZeroDivisionError):
        ghz.sweep([2, 3, 4], shots=50, out="sweep.csv", executor=pool)
    assert [row["qubits"] for row in finished()] == ["3", "4"]


def test_a_backends_name_is_never_a_formula_or_markup(tmp_path):
    name = "=<b>$\\x$"
    (tmp_path / "backends.toml").write_text(f"[backends.'{name}']")
    result = ghz.sweep([2], backend=name, shots=100, out="sweep.csv")
    assert finished()[0]["backend"] == f"'{name}"
    assert ghz.sweep([2], backend=name, shots=100, out="sweep.csv") == result
    assert "<b>" not in result._repr_html_()
    ax = ghz.plot_sweep(result, Figure().add_subplot())
    ax.figure.savefig("plot.png")
    assert ax.lines[0].get_ydata().tolist() == [1]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--qubits 1,2", "from 2"),
        ("--qubits 5:2", "ranges"),
        ("--qubits 2:9:0", "ranges"),
        ("--qubits 2:99999999", "10,000"),
        ("--qubits 2:2000", "at most 1,000"),
        ("--qubits 2,9 --backend fake_manila", "do not fit"),
        ("--qubits 2 --checks", "need a device"),
        ("--qubits 2 --guards", "Guards need a device"),
        ("--qubits 2 --workers 2 --scheduler here", "not both"),
    ],
)
def test_bad_sweeps_are_refused_before_any_file(flags, cause, cli, tmp_path):
    status, _, err = cli(f"sweep {flags}")
    assert status == 2
    assert cause in err
    assert not list(tmp_path.iterdir())
