import re

import numpy as np
import pytest
from qiskit.primitives import StatevectorSampler
from qiskit_aer.primitives import SamplerV2 as AerSampler

import ghz_qiskit as ghz
from tests.backends.samplers.providers import Remote


def remote(**options):
    return Remote(StatevectorSampler(seed=np.random.default_rng(1)), max_circuits=20, **options)


def run(sampler, **options):
    return ghz.estimate_fidelity("011", backend=sampler, shots=100, seed=1, yes=True, **options)


def test_nothing_is_sent_before_the_cost_is_accepted(capsys):
    sampler = remote()
    with pytest.raises(ghz.InputError, match="yes=True"):
        ghz.estimate_fidelity(3, backend=sampler, shots=3000)
    with pytest.raises(ghz.InputError, match="yes=True"):
        ghz.sweep([2, 3], backend=sampler, shots=100)
    assert sampler.settings == 0
    shown = capsys.readouterr().err
    assert re.search(r"Circuits +3,000", shown)
    assert "shots_per_setting" in shown


def test_a_failed_job_loses_no_other_and_the_same_call_resumes():
    with pytest.raises(ghz.BackendError, match=r"went away(.|\n)*run\.npz"):
        run(remote(fails_at=4), out="run.npz")
    before = ghz.load_run("run.npz").outcomes()
    assert sum(map(bool, before)) == 60
    assert "Not all jobs have run" in str(ghz.analyze("run.npz"))
    half = ghz.status("run.npz")
    assert (half.state, "Repeat the call" in str(half)) == ("unsent", True)

    result = run(second := remote(), out="run.npz")
    assert (second.settings, result.shots, result.fidelity) == (40, 100, 1)
    assert "Not all jobs" not in str(result)
    assert result.record.outcomes()[:60] == before[:60]
    assert run(third := remote(), out="run.npz").to_dict() == result.to_dict()
    assert third.settings == 0


def test_paid_shots_are_kept_though_no_file_was_named(tmp_path):
    with pytest.raises(ghz.BackendError) as failure:
        run(remote(fails_at=3))
    (file,) = tmp_path.glob("*.npz")
    assert file.name in str(failure.value)
    run(second := remote(), out=file)
    assert second.settings == 60


def test_another_request_does_not_take_over_a_file():
    with pytest.raises(ghz.BackendError):
        run(remote(fails_at=2), out="run.npz")
    with pytest.raises(ghz.InputError, match="differs in twirl"):
        run(remote(), out="run.npz", twirl=False)


def test_a_sweep_resumes_inside_a_point():
    options = {"shots": 60, "mitigate": False, "seed": 1, "out": "sweep.csv", "yes": True}
    with pytest.raises(ghz.BackendError):
        ghz.sweep([2, 3], backend=remote(fails_at=5), **options)
    assert ghz.sweep([2, 3], backend=(second := remote()), **options).largest_certified == {
        "Remote": 3
    }
    assert second.settings == 40


def test_a_circuit_with_loose_bits_and_stretches_is_known_again(tmp_path):
    (path := tmp_path / "own.qasm").write_text(
        "qubit[3] q; bit s; stretch gap; h q[0]; h q[1]; cx q[0], q[2]; cx q[1], q[2];"
        "s = measure q[2]; delay[gap] q[0]; if (s) x q[1];"
    )
    given = {"circuit": path, "data_qubits": [0, 1], "shots": 20, "out": "run.npz"}
    first, second = (ghz.estimate_fidelity(backend=AerSampler(), **given) for _ in range(2))
    assert (second.fidelity, second.seed) == (1, first.seed)
