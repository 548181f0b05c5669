"""The public calls' arguments: easy mistakes, and what may be left out."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import ghz_qiskit as ghz

COUNTS = {"ZZ": {"00": 5, "11": 5}, "XX": {"00": 5, "11": 5}, "YY": {"01": 5, "10": 5}}


@pytest.fixture
def result():
    return ghz.estimate_fidelity(ghz.Target("01", "minus"), backend="ideal", shots=30, seed=1)


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda r: ghz.analyze(r.record.plan), "no outcomes yet"),
        (lambda r: ghz.analyze({"00": 50, "11": 50}), "population, which is not a fidelity"),
        (lambda r: ghz.analyze(ghz.analyze(COUNTS)), "no record"),
        (lambda r: ghz.analyze(COUNTS, key=1), "key must be"),
        (lambda r: ghz.analyze(COUNTS, settings=5), "settings must be a list"),
        (lambda r: ghz.analyze(COUNTS, reverse_bits="no"), "True or False"),
        (lambda r: ghz.save_run("a.npz", r.record), "Estimate first"),
        (lambda r: ghz.save_run(r, "a.npz", force="no"), "True or False"),
        (lambda r: ghz.save_table(r, "a.npz"), "a.csv"),
        (lambda r: ghz.load_run(None), "name of a file"),
        (lambda r: ghz.load_run("a\0.npz"), "Cannot use"),
        (lambda r: ghz.plot_running(r.record), "not Record"),
        (lambda r: ghz.plot_device(r.record.plan), "not Plan"),
        (lambda r: ghz.plot_sweep("sweep.csv"), "not str"),
        (lambda r: ghz.plot_study(r), "not Estimate"),
        (lambda r: ghz.measure(3), "takes a Plan"),
        (lambda r: ghz.sweep([2], executor=2), "Executor"),
        (lambda r: ghz.study(executor=2), "Executor"),
        (lambda r: ghz.sweep([2], mitigate="no"), "True or False"),
        (lambda r: ghz.estimate_fidelity(), "Give the target"),
        (lambda r: ghz.estimate_fidelity(ghz.line_circuit(2)), "circuit="),
        (lambda r: ghz.estimate_fidelity(2, out=5), "out must be"),
        (lambda r: ghz.estimate_fidelity(2, config=5), "config must be"),
        (lambda r: ghz.estimate_fidelity(2, yes="no"), "True or False"),
        (lambda r: ghz.prepare(circuit=ghz.line_circuit(3), data_qubits=3), "must be a list"),
        (lambda r: ghz.submit(2), "Name the run file"),
        (lambda r: ghz.Target(3, sign=True), "sign must be"),
    ],
)
def test_a_mistake_is_explained(mistake, cause, result):
    with pytest.raises(ghz.InputError, match=cause):
        mistake(result)
    assert not list(Path().iterdir())


def test_numpy_values_serve_as_plain_ones():
    assert ghz.Target(3, sign=np.int64(-1)) == ghz.Target(3, "minus")
    assert ghz.estimate_fidelity(2, shots=30, mitigate=np.True_).mitigated


def test_an_estimate_stands_for_its_record(result):
    ghz.save_run(result, "a.npz")
    ghz.save_table(result, "a.csv")
    assert [ghz.analyze(data) for data in (result, "a.npz", "a.csv")] == [result] * 3


def test_a_circuit_gives_the_size():
    options = {"circuit": ghz.line_circuit(3), "backend": "ideal"}
    assert ghz.estimate_fidelity(shots=30, **options).target == ghz.Target(3)
    assert ghz.prepare(out="a.qpy", **options).qubits == 3
    assert ghz.submit(circuit="a.qpy", shots=30, out="a.npz").executions == 30
    assert ghz.load_run("a.npz").info["options"]["circuit"] == "a.qpy"


def test_json_keys_are_attributes(result):
    prepared, dry = ghz.prepare(40, backend="ideal"), ghz.submit(2, dry_run=True)
    study = ghz.study(ghz.Independent(0.9), trials=10)
    for each in (result, prepared, dry, study, ghz.Monitor(2), ghz.budget(0.9)):
        assert [key for key in each.to_dict() if not hasattr(each, key)] == []
    assert (result.sign, result.target_phase) == ("minus", 0)
    assert "7, ..., 38, 39 (40 in all)" in str(prepared)
    assert prepared.to_dict()["data_qubits"] == list(range(40))


def test_a_pickled_record_stays_read_only(result):
    record = pickle.loads(pickle.dumps(result.record, protocol=4))
    assert not any(a.flags.writeable for a in (record.bits, record.errors, record.plan.masks))


def test_one_is_singular():
    result = ghz.estimate_fidelity(2, shots=1)
    assert "1 shot on" in str(result)
    assert "1 ruan shot for" in repr(result.record)
    assert "1 points" not in str(ghz.sweep([2], shots=30))
