"""No job is lost or doubled, whatever becomes of the client or the connection."""

import copy
import shutil
import signal
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import ghz_qiskit as ghz
from ghz_qiskit.backends.ibm import sending, tracking
from ghz_qiskit.backends.resolving import resolve_backend
from ghz_qiskit.circuits.layer import layer_angles
from ghz_qiskit.files.runs import write_run
from ghz_qiskit.workflows import execution
from ghz_qiskit.workflows.options import Options
from tests.backends.ibm.common import FLAGS, POST, SUBMIT, TARGET, parts, submit
from tests.backends.ibm.server import snapshot
from tests.versions import newer_qiskit

SAMPLE = Path(__file__).with_name("pending-v1.npz")


def kill_at_hang(server, line):
    child = server.spawn(line)
    server.wait_for_hang(child)
    child.kill()
    assert child.wait() == -signal.SIGKILL
    server.reached.clear()


def test_a_kill_after_the_job_is_accepted(server, cli):
    # The sample of a pending file is a run that was killed before.
    server.fault(POST, ("after", "hang"))
    kill_at_hang(server, SUBMIT)
    before = ghz.load_run("run.npz")
    assert (len(server.jobs), before.info["jobs"][0]["state"]) == (1, "sending")
    assert cli(SUBMIT).status == 0
    result = ghz.collect("run.npz")
    assert (result.fidelity, result.seed, len(server.jobs)) == (1, before.plan.seed, 1)


def test_kills_between_jobs_and_between_results(server, small_jobs):
    server.fault(POST, 429)
    with pytest.raises(ghz.BackendError):
        submit()
    # An old attempt, so that the next process need not watch for its job.
    record = ghz.load_run("run.npz")
    record.info["jobs"][0]["sent_at"] -= 3600
    write_run(record, "run.npz", force=True)
    server.fault(POST, None, ("after", "hang"))
    kill_at_hang(server, "collect run.npz")
    assert parts(server) == [0, 1]
    server.fault("GET /jobs/.*/results", None, "hang")
    kill_at_hang(server, "collect run.npz")
    partial = ghz.analyze("run.npz")
    assert partial.shots == 100
    assert "200 of the run's 300 shots are not collected yet." in partial.warnings
    result = ghz.collect("run.npz")
    assert (result.fidelity, result.shots, result.record.info["warnings"]) == (1, 300, [])
    assert parts(server) == [0, 1, 2]


def test_ctrl_c_leaves_the_job_running(server):
    server.first_status = "Queued"
    server.fault("GET /jobs", None, None, "hang")
    child = server.spawn(f"run {FLAGS} --out run.npz --yes")
    server.wait_for_hang(child)
    child.send_signal(signal.SIGINT)
    out, err = child.communicate()
    assert (child.returncode, out, server.jobs[0].status) == (130, "", "Queued")
    assert "ghz-qiskit collect run.npz" in err.splitlines()[-1]
    server.finish()
    assert ghz.collect("run.npz").fidelity == 1


def test_two_processes_at_once_make_one_job(server):
    def start_another():
        assert any("Waiting for another process" in line for line in server.spawn(SUBMIT).stderr)

    server.fault(POST, start_another)
    submit()
    assert (server.children[0].wait(), len(server.jobs)) == (0, 1)
    assert ghz.collect("run.npz").fidelity == 1


@pytest.mark.parametrize("force", [False, True])
def test_two_drafts_of_one_run_make_one_job(server, force):
    options = Options.with_target(TARGET, backend="ibm_guadalupe", shots=300)[1]
    backend = resolve_backend("ibm_guadalupe", None)
    drafts = [
        execution.draft_run(TARGET, options, backend, out="run.npz", force=force) for _ in range(2)
    ]
    other = execution.draft_run(
        TARGET, replace(options, shots=50), backend, out="run.npz", force=force
    )
    assert [execution.send(draft).ledger.jobs[0].id for draft in drafts] == ["job0", "job0"]
    with pytest.raises(ghz.InputError):
        execution.send(other)
    assert ghz.collect("run.npz").fidelity == len(server.jobs) == 1


def test_the_plan_and_tag_are_on_disk_before_the_request(server):
    seen = []
    server.fault(POST, lambda: seen.append(ghz.load_run("run.npz")))
    submit()
    assert seen[0].info["ibm"]["tag"] == server.jobs[0].request["tags"][0]
    assert (len(seen[0].plan), seen[0].measured.any()) == (300, False)


def test_a_connection_dropped_after_acceptance_is_mended_at_once(server):
    server.fault(POST, ("after", "drop"))
    assert submit().job_ids == ("job0",)
    assert ghz.collect("run.npz").fidelity == len(server.jobs) == 1


def test_a_resumed_submit_sends_and_charges_only_what_is_missing(server, small_jobs, cli):
    server.fault(POST, None, "drop")
    failed = cli(SUBMIT)
    assert failed.status == 1
    assert "ghz-qiskit collect run.npz" in failed.err
    assert ghz.status("run.npz").state == "unsent"
    assert parts(server) == [0]
    # The next day's calibration would give other delays and another layout.
    changed = server.calibrations["ibm_guadalupe"] = copy.deepcopy(
        snapshot("props", "ibm_guadalupe")
    )
    for value in (value for gate in changed["gates"] for value in gate["parameters"]):
        value["value"] *= 2 if value["name"] == "gate_length" else 0.5
    assert cli(SUBMIT, "--json").json["cost"]["executions"] == 200
    assert parts(server) == [0, 1, 2]
    assert server.jobs[0].circuits == server.jobs[2].circuits
    assert ghz.collect("run.npz").fidelity == 1


@pytest.mark.parametrize("killed_in_a_long_upload", [False, True])
def test_a_job_that_is_listed_late_is_waited_for(server, monkeypatch, killed_in_a_long_upload):
    def set_listed(listed):
        return lambda: setattr(server.jobs[0], "listed", listed)

    server.fault(POST, ("after", "drop"))
    server.fault("GET /jobs", None, set_listed(False), None, set_listed(True))
    with pytest.raises(ghz.BackendError, match="connection"):
        submit()
    if killed_in_a_long_upload:
        record = ghz.load_run("run.npz")
        job = record.info["jobs"][0]
        job.update(sent_at=job["sent_at"] - 700, reason=None)
        write_run(record, "run.npz", force=True)
    monkeypatch.setattr(tracking, "SETTLE_S", 600)
    monkeypatch.setattr(tracking.time, "sleep", lambda _: None)
    assert ghz.collect("run.npz").fidelity == len(server.jobs) == 1


@pytest.mark.parametrize("retries", [1, 6])
def test_queued_duplicates_from_retries_are_cancelled(server, retries):
    server.first_status = "Queued"
    server.fault(POST, *[("after", 504)] * retries)
    sent = submit()
    extra = min(retries, 5)
    assert [job.status for job in server.jobs] == ["Queued"] + extra * ["Cancelled"]
    assert sum("duplicate of job0, was cancelled" in text for text in sent.warnings) == extra
    server.finish()
    result = ghz.collect("run.npz")
    assert (result.fidelity, result.shots) == (1, 300)
    assert sum("duplicate" in text for text in result.warnings) == extra


def test_a_duplicate_that_ran_is_reported_and_not_counted(server):
    server.fault(POST, ("after", 504))
    submit()
    result = ghz.collect("run.npz")
    assert result.shots == 300
    assert any("job1, a duplicate of job0, ran" in text for text in result.warnings)
    assert "GET /jobs/job1/results" not in server.requests


def test_a_duplicate_that_could_not_be_cancelled_is_tried_again(server):
    server.first_status = "Queued"
    server.fault(POST, ("after", 504))
    server.fault("POST /jobs/.*/cancel", 429, 429)
    submit()
    server.jobs[1].become("Completed")
    first = ghz.collect("run.npz")
    assert any("job0, a duplicate of job1, is still queued" in text for text in first.warnings)
    assert any("was cancelled" in text for text in ghz.collect("run.npz").warnings)
    assert server.jobs[0].status == "Cancelled"


def test_one_failed_job_keeps_the_shots_of_the_others(server, small_jobs, cli):
    server.first_status = "Running"
    submit()
    server.jobs[0].become("Completed")
    server.jobs[1].become("Failed", "The fridge warmed up", 9999)
    waiting = cli("collect run.npz --json")
    assert (waiting.status, waiting.out) == (3, "")
    assert ghz.analyze("run.npz").shots == 100
    server.finish()
    result = cli("collect run.npz --json").json
    assert (result["fidelity"], result["shots"]) == (1, 200)
    assert "fridge warmed up), so its 100 of the run's 300 shots are left" in result["warnings"][0]
    assert not any("not collected" in text for text in result["warnings"])
    assert ghz.analyze("run.npz").to_dict() == result
    assert (submit().cost.jobs, len(server.jobs)) == (0, 3)


def test_a_result_of_the_wrong_shape_is_not_used(server, small_jobs):
    submit(shots=250)
    own, server.jobs[0].result = server.jobs[0].result, server.jobs[2].result
    with pytest.raises(ghz.BackendError, match=r"job0.*not 83 settings"):
        ghz.collect("run.npz")
    assert ghz.status("run.npz").collected_executions == 167
    server.jobs[0].result = own
    assert ghz.collect("run.npz").shots == 250


def test_a_job_that_vanishes_is_not_replaced_and_not_given_up(server):
    submit()
    job = server.jobs.pop()
    with pytest.raises(ghz.BackendError, match="job0 is unknown to the service"):
        ghz.collect("run.npz")
    assert server.jobs == []
    job.listed = False
    server.jobs.append(job)
    assert ghz.collect("run.npz").fidelity == 1


def test_cancel_stops_the_rest_and_keeps_what_is_done(server, small_jobs, cli):
    server.first_status = "Queued"
    server.fault(POST, None, None, 429)
    assert cli(SUBMIT).status == 1
    server.jobs[0].become("Completed")
    states = [job["state"] for job in cli("cancel run.npz --json").json["jobs"]]
    assert states == ["done", "cancelled", "cancelled"]
    result = ghz.collect("run.npz")
    assert (result.fidelity, result.shots) == (1, 100)
    assert [job.status for job in server.jobs] == ["Completed", "Cancelled"]


def test_a_cancel_that_was_cut_short_never_turns_into_a_submission(server, small_jobs, cli):
    server.first_status = "Queued"
    server.fault(POST, None, 429)
    server.fault("GET /jobs", None, None, None, 429)
    assert [cli(line).status for line in (SUBMIT, "cancel run.npz", "collect run.npz")] == [1] * 3
    assert [job.status for job in server.jobs] == ["Cancelled"]


def test_force_never_discards_open_jobs(server, cli):
    submit(seed=1)
    for change in ({"shots": 50}, {"seed": 2}, {"backend": "ideal"}, {"target": "0011"}):
        with pytest.raises(ghz.InputError, match=f"differs in {min(change)}"):
            submit(**change)
        with pytest.raises(ghz.InputError, match="only record"):
            submit(**change, force=True)
    assert "only record" in cli("run --qubits 2 --backend ideal --out run.npz --force").err
    assert submit(force=True).job_ids == ("job0",)
    ghz.collect("run.npz")
    assert submit(force=True).job_ids == ("job1",)


def test_submissions_are_paced(server, small_jobs, monkeypatch):
    naps = []
    monkeypatch.setattr(sending, "PACE_S", 10**6)
    monkeypatch.setattr(sending, "_recent", type(sending._recent)(maxlen=5))
    monkeypatch.setattr(sending.time, "sleep", lambda _: naps.append(len(server.jobs)))
    submit(shots=400)
    submit(shots=300, out="next.npz")
    assert naps == [5, 6]


@newer_qiskit
def test_the_sample_of_a_pending_file_still_resumes(server):
    shutil.copy(SAMPLE, "run.npz")
    assert ghz.status("run.npz").state == "unsent"
    assert submit(shots=200, mitigate=True).cost.jobs == 2
    result = ghz.collect("run.npz")
    assert (result.fidelity, result.shots, result.seed, parts(server)) == (1, 200, 1, [0, 1])


@newer_qiskit
def test_the_sample_of_a_pending_file_collects_whole(server):
    shutil.copy(SAMPLE, "run.npz")
    result, before = ghz.collect("run.npz"), ghz.load_run(SAMPLE)
    after = ghz.load_run("run.npz")
    assert (result.fidelity, result.shots, result.mitigated.fidelity) == pytest.approx((1, 200, 1))
    assert (after.measured, after.rereads, after.attachments) == (None, None, before.attachments)
    assert np.array_equal(layer_angles(after.plan), layer_angles(before.plan))
    for key in before.info.keys() - {"jobs", "ibm", "warnings"}:
        assert after.info[key] == before.info[key]
    assert before.info["ibm"].items() <= after.info["ibm"].items()
    assert [(job.sets, job.request["cost"]) for job in server.jobs] == [(200, 71)] * 2


@pytest.mark.parametrize("damage", [{"rows": [0, 10]}, {"state": "odd"}])
def test_a_damaged_list_of_jobs_is_refused(server, damage):
    record = ghz.load_run(SAMPLE)
    record.info["jobs"][0].update(damage)
    ghz.save_run(record, "run.npz")
    with pytest.raises(ghz.InputError, match="damaged"):
        ghz.collect("run.npz")
    assert server.requests == []
