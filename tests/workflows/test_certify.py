"""`certify`, mostly on devices that are not what their calibration says."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.primitives import StatevectorSampler
from scipy import stats

import ghz_qiskit as ghz
from tests import truth
from tests.backends.samplers.providers import Remote

QUICK = {"engine": "stim", "max_seconds": 40, "seed": 1}


@pytest.fixture(autouse=True)
def _no_pictures(monkeypatch):
    """They take most of a report's time, and have tests of their own."""
    monkeypatch.setattr("ghz_qiskit.plots.report.page._PICTURES", {})


def faulty(**faults):
    lines = "\n".join(f"{name} = {value}" for name, value in faults.items())
    Path("backends.toml").write_text(f'[backends.chip]\ndevice = "fake_guadalupe"\n{lines}')
    return "chip"


def fresh_run(result, backend):
    """Another measurement of the very state that was certified."""
    options = result.record.info["options"]
    same = {name: options[name] for name in ("guards", "checks", "phase_offset")}
    circuit = result.run.with_name(options["circuit"])
    return ghz.estimate_fidelity(
        circuit=circuit, backend=backend, engine="stim", shots=60_000, seed=2, **same
    )


def test_the_command_leaves_what_a_referee_needs(cli):
    line = "certify --backend fake_guadalupe --engine stim --max-seconds 40 --seed 1"
    line += " --out chip/ --json"
    result = cli(line).json
    assert result["entangled"]
    assert result["mitigated"] is None
    assert result["qubits"] >= 14
    checked = cli(f"analyze {result['run']} --json").json
    assert result.keys() == {*checked, "run", "report", "attempts"}
    assert (checked["lower_bound"], checked["confidence"]) == (result["lower_bound"], 0.97)
    *pilots, final = result["attempts"]
    pilot = cli("analyze --json", *Path("chip").glob(f"{final['layout']:02}-pilot-*")).json
    assert all(pilot[key] == result[key] for key in ("data_qubits", "check_qubits", "guards"))
    assert final["shots"] >= 100 * final["shots_per_setting"]
    page = Path(result["report"]).read_text("utf-8")
    assert page.count(", pilot</td>") == len(pilots)
    assert cli("report chip --out again.html").status == 0
    assert Path("again.html").read_text("utf-8") == page

    written = {file: file.stat().st_mtime_ns for file in Path("chip").glob("*.npz")}
    assert cli(line).json == result
    assert written == {file: file.stat().st_mtime_ns for file in Path("chip").glob("*.npz")}
    assert "differs in --max-seconds" in cli(line.replace("40", "30")).err


def test_more_errors_than_calibrated_give_a_smaller_state():
    backend = faulty(error_scale=4)
    result = ghz.certify(backend=backend, out="c", **QUICK)
    assert result.entangled
    assert 3 < result.qubits < result.attempts[0].qubits
    again = fresh_run(result, backend)
    truth.assert_near(again, result.fidelity, slack=truth.SIGMAS * result.std_error)


def test_a_dead_qubit_is_found_and_left_out():
    dead = ghz.prepare(5, backend="fake_guadalupe", guards=True).data_qubits[1]
    result = ghz.certify(5, backend=faulty(dead_qubits=[dead]), **QUICK)
    assert result.entangled
    assert dead in result.attempts[-1].avoid_qubits
    assert dead not in result.data_qubits + result.check_qubits


def test_a_device_that_is_bad_throughout_keeps_its_best_qubits():
    result = ghz.certify(backend=faulty(error_scale=10), physical_qubits=[1, 4, 6, 7, 10], **QUICK)
    assert result.entangled
    assert result.attempts[-1].avoid_qubits == ()


def test_an_unknown_phase_is_cancelled():
    result = ghz.certify(6, backend=faulty(added_phase=2.0), **QUICK)
    assert result.attempts[-1].phase_offset == pytest.approx(2.0, abs=0.2)
    expected = ghz.prepare(6, backend="fake_guadalupe", guards=True).predicted_raw_fidelity
    truth.assert_near(result, expected, slack=0.01)


def test_noise_without_a_device_has_a_largest_state_too():
    result = ghz.certify(backend="aer", **QUICK)
    beyond = ghz.prepare(round(1.3 * result.qubits), backend="aer").predicted_raw_fidelity
    assert result.entangled
    assert beyond < 0.5 < ghz.prepare(result.qubits, backend="aer").predicted_raw_fidelity


def test_a_state_at_one_half_is_rarely_certified():
    """|+> beside a Bell pair is biseparable, and its fidelity is exactly 1/2."""
    circuit = QuantumCircuit(3).compose(ghz.line_circuit(2))
    circuit.h(2)
    options = {"circuit": circuit, "backend": "ideal", "engine": "stim", "max_shots": 3000}
    results = [ghz.certify(**options, confidence=0.7, seed=seed) for seed in range(60)]
    assert sum(result.attempts[-1].role == "final" for result in results) > 45
    assert sum(result.entangled for result in results) <= stats.binom.isf(1e-3, 60, 0.3)


def test_final_runs_share_the_chance_of_being_wrong(monkeypatch):
    """The device turns worse after the pilots, so that the first final run fails."""
    from ghz_qiskit.workflows.certifying import running

    options_for = running.Certification._options_for

    def spoilt(self, step, *more):
        options = options_for(self, step, *more)
        first = step.role == "final" and all(a.role == "pilot" for a in self._attempts)
        return replace(options, phase_offset=1.5) if first else options

    monkeypatch.setattr(running.Certification, "_options_for", spoilt)
    result = ghz.certify(backend="aer", **QUICK | {"max_seconds": 100})
    first, second = (attempt for attempt in result.attempts if attempt.role == "final")
    assert (first.certified, second.certified, result.confidence) == (False, True, 0.95)
    assert second.qubits < first.qubits
    assert (1 - first.confidence) + (1 - second.confidence) < 0.05


def test_nothing_certified_is_said_with_status_0(cli):
    line = "certify --qubits 150 --backend aer --engine stim --max-seconds 20 --seed 1 --out c"
    status, out, _ = cli(line)
    assert (status, out.splitlines()[0][:22]) == (0, "Nothing was certified.")
    assert not json.loads(cli(f"{line} --json").out)["entangled"]
    assert "No entanglement is claimed" in Path("c/report.html").read_text("utf-8")


def test_a_sampler_is_asked_once_keeps_to_its_shots_and_resumes(capsys):
    def sampler(**options):
        return Remote(StatevectorSampler(seed=np.random.default_rng(1)), 50, **options)

    options = {"max_shots": 5000, "seed": 1, "out": "c"}
    with pytest.raises(ghz.InputError, match="yes=True"):
        ghz.certify(3, backend=(unasked := sampler()), **options)
    assert unasked.settings == 0
    assert "at most 5,000 in all runs" in capsys.readouterr().err
    with pytest.raises(ghz.BackendError):
        ghz.certify(3, backend=(first := sampler(fails_at=5)), yes=True, **options)
    assert capsys.readouterr().err.count("About to submit") == 1
    result = ghz.certify(3, backend=(second := sampler()), yes=True, **options)
    plans = [ghz.load_run(file).plan for file in Path("c").glob("*.npz")]
    assert result.entangled
    assert sum(map(len, plans)) <= 5000
    assert first.settings + second.settings == sum(len(p) // p.shots_per_setting for p in plans)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"backend": "ideal"}, "Give the size"),
        ({"qubits": 3, "max_seconds": 1}, "budget does not cover"),
        ({"qubits": 3, "mitigate": True}, "no use for mitigate"),
        ({"qubits": 17, "backend": "fake_guadalupe"}, "only 16"),
        ({"qubits": 3, "guards": True}, "Guards need a device"),
        ({"backend": "fake_guadalupe", "preparation": "feed-forward"}, "cannot act on"),
        ({"backend": "ibm_fez"}, "Give one as out"),
    ],
)
def test_an_impossible_request_says_why(options, message):
    with pytest.raises(ghz.InputError, match=message):
        ghz.certify(**options)


def test_only_force_replaces_another_certification():
    ghz.certify(2, backend="ideal", out="c", **QUICK)
    Path("c/notes.txt").write_text("mine")
    with pytest.raises(ghz.InputError, match="differs in target, qubits"):
        ghz.certify(3, backend="ideal", out="c", **QUICK)
    before = {file: file.read_bytes() for file in Path("c").iterdir()}
    with pytest.raises(ghz.InputError, match="only 5"):
        ghz.certify(9, backend="fake_manila", out="c", force=True, **QUICK)
    assert before == {file: file.read_bytes() for file in Path("c").iterdir()}
    Path("c/01-pilot-2.npz").write_text("damaged")
    ghz.certify(3, backend="ideal", out="c", force=True, **QUICK)
    names = {file.name for file in Path("c").glob("[!.]*")}
    assert names == {
        "01-circuit-3.qpy",
        "01-pilot-3.npz",
        "02-final-3.npz",
        "notes.txt",
        "report.html",
    }


def test_a_final_run_that_lacks_shots_claims_nothing():
    result = ghz.certify(3, backend="ideal", out="c", **QUICK)
    rows = np.arange(len(result.record.plan))
    early = rows < 30 * result.record.plan.shots_per_setting
    ghz.save_run(replace(result.record, measured=early), result.run, force=True)
    assert ghz.analyze(result.run).entangled
    partial = ghz.report("c")
    assert not partial.entangled
    assert not partial.attempts[-1].certified


@pytest.mark.parametrize("lost", [["02-final-3.npz"], ["02-final-3.npz", "01-circuit-3.qpy"]])
def test_a_resumed_final_run_needs_its_pilots_circuit(lost):
    options = {"backend": "fake_guadalupe", "out": "c", **QUICK}
    whole = ghz.certify(3, **options)
    for name in lost:
        Path("c", name).unlink()
    again = ghz.certify(3, **options)
    assert again.entangled
    assert (again.guards, again.attempts[-1].layout) == (whole.guards, len(lost))
    assert (again.attempts == whole.attempts) == (len(lost) == 1)
