"""The range of a cost, the small first job, and budgets: nothing is spent beyond consent."""

import math
import re
from pathlib import Path

import pytest
from qiskit_ibm_runtime import QiskitRuntimeService, Session

import ghz_qiskit as ghz
from ghz_qiskit.backends.ibm import piloting
from ghz_qiskit.backends.resolving import resolve_backend
from ghz_qiskit.workflows import execution
from ghz_qiskit.workflows.options import Options
from tests.backends.ibm.common import POST, profile, submit

RUN = "run --backend ibm_guadalupe --qubits 2 --shots 3000 --out run.npz --json"


@pytest.fixture
def small_pilot(monkeypatch):
    """Beyond 2,000 sets, 500 go first."""
    monkeypatch.setattr(piloting, "MOST_UNTRIED_SETS", 2000)
    monkeypatch.setattr(piloting, "PILOT_SETS", 500)


def sets(server):
    return [job.sets for job in server.jobs]


def within(budget, shots=3000, backend="ibm_guadalupe"):
    options, resolved = Options(shots=shots), resolve_backend(backend, None)
    return execution.draft_run(ghz.Target(2), options, resolved, out="run.npz", budget=budget)


@pytest.mark.parametrize("shots", [3000, 10_007, 100_000])
def test_the_advised_blocks_save_what_is_promised(shots):
    cost = submit(2, shots=shots, dry_run=True).cost
    assert cost.most_seconds == math.ceil(cost.estimated_seconds + 0.003 * shots) < cost.max_seconds
    advice = r"--shots-per-setting (\d+)(?: --shots (\d+))? .* saves (\d+) s"
    size, more, saving = re.search(advice, cost.notes[0]).groups()
    blocks = submit(2, shots=int(more or shots), shots_per_setting=int(size), dry_run=True).cost
    assert cost.most_seconds - blocks.most_seconds == pytest.approx(int(saving), abs=1)
    assert (blocks.circuits >= 100, blocks.notes) == (True, ())


def test_a_large_run_at_the_top_of_its_range_completes_within_it(server, cli):
    server.set_seconds = 0.003
    outcome = cli(RUN.replace("3000", "20001"), "--yes")
    assert (outcome.json["shots"], sets(server)) == (20_001, [2000, 18_001])
    top = int(re.search(r"s to (\d+) s", outcome.err)[1])
    assert sum(job.seconds for job in server.jobs) <= top
    jobs = ghz.status("run.npz").jobs
    assert jobs[1]["seconds_per_set"] == pytest.approx(0.003, abs=1 / 18_001)
    assert re.search(r"used 61 s, which is 3\.0\d \+- 0\.06 ms a", cli("status run.npz").out)
    (chunk,) = jobs[0]["chunk_timing"]
    assert chunk["parts"] == [{"idx_item": 0, "size": 2000}]
    assert (chunk["start"][11:], chunk["stop"][11:]) == ("00:00:00Z", "00:00:06.500000Z")


def test_submit_sends_all_at_once_and_warns(server, small_pilot):
    server.first_status = "Queued"
    sent = submit(2, shots=3000)
    assert (sent.state, sets(server)) == ("queued", [3000])
    assert piloting.UNTRIED in sent.warnings
    assert piloting.UNTRIED in sent.cost.notes


def test_yes_covers_only_the_range_that_was_shown(server, small_pilot, cli):
    server.set_seconds = 0.04  # The rest takes 103 s, and its cap was 75.
    held = cli(RUN, "--yes")
    assert (held.status, held.out) == (2, "")
    assert "pass the 11 s that were confirmed. Nothing more was sent." in held.err
    assert [cli(line).status for line in ("collect run.npz --wait", RUN)] == [2, 2]
    assert "repeat the call" in cli("status run.npz").out
    assert sets(server) == [500]
    agreed = cli(RUN, "--yes", "--force")
    assert (agreed.json["shots"], sets(server)) == (3000, [500, 2500])
    least, most = map(int, re.search(r"about (\d+) s to (\d+) s", agreed.err).groups())
    assert 0.9 * least < server.jobs[1].seconds <= most


def test_a_hold_that_arose_since_the_table_is_not_agreed_to(server, small_pilot, cli):
    server.set_seconds = 0.04
    early = within(None)
    execution.confirm_costs([early], yes=True)
    assert cli(RUN, "--yes").status == 2
    execution.send(early)
    assert sets(server) == [500]
    ghz.cancel("run.npz")
    assert ghz.collect("run.npz").shots == 500


def test_a_cap_that_the_rest_would_pass_is_asked_about_and_kept(
    server, small_pilot, cli, monkeypatch
):
    profile('device = "ibm_guadalupe"\nmax_execution_time_s = 7')
    server.set_seconds, asked = 0.0025, []
    monkeypatch.setattr(
        "ghz_qiskit.backends.cost._ask", lambda _: asked.append(sets(server)) or "y"
    )
    outcome = cli(RUN.replace("ibm_guadalupe", "mine"))
    assert (outcome.json["shots"], asked) == (3000, [[], [500]])
    assert "pass a job's cap of 7 s" in " ".join(outcome.err.split())
    assert {job.request["cost"] for job in server.jobs} == {7}


def test_the_rest_waits_for_pending_usage(server, small_pilot, cli):
    server.set_seconds, server.billing = 0.04, "pending"
    server.fault("GET /jobs/.*/metrics", *[None] * 3, lambda: setattr(server, "billing", "units"))
    assert "used 23 s" in cli(RUN, "--yes").err
    assert sets(server) == [500]


@pytest.mark.parametrize(("set_seconds", "status"), [(0.001, 0), (0.04, 2)])
def test_chunk_timing_stands_in_for_usage(
    server, small_pilot, cli, monkeypatch, set_seconds, status
):
    monkeypatch.setattr(piloting, "USAGE_PATIENCE_S", 0)
    server.set_seconds, server.billing = set_seconds, "pending"
    assert (cli(RUN, "--yes").status, len(server.jobs)) == (status, 1 if status else 2)


def test_an_unmeasured_pilot_holds_the_rest_until_it_is_billed(
    server, small_pilot, cli, monkeypatch
):
    monkeypatch.setattr(piloting, "USAGE_PATIENCE_S", 0)
    server.billing, server.times_chunks = "pending", False
    assert "cost is unknown. Nothing more was sent" in cli(RUN, "--yes").err
    server.billing = "seconds"
    assert ghz.collect("run.npz").shots == 3000


def test_nothing_follows_a_pilot_that_met_its_cap(server, small_pilot, cli):
    server.set_seconds = 1
    outcome = cli(RUN, "--yes")
    assert (outcome.status, sets(server)) == (1, [500])
    assert "timed out at its cap of 71 s; use --shots-per-setting" in outcome.err
    assert ghz.status("run.npz").jobs[0]["usage_seconds"] == 71


def test_a_budget_below_the_top_is_refused_and_so_is_a_session(server):
    top = within(None).run.cost().most_seconds
    assert within(top).run.cost().max_seconds == top
    with pytest.raises(ghz.InputError, match="budget has 11 s"):
        within(top - 0.1)
    session = Session(QiskitRuntimeService().backend("ibm_guadalupe"))
    with session, pytest.raises(ghz.InputError, match="Use a Batch"):
        within(1000, backend=session)
    assert (server.jobs, Path("run.npz").exists()) == ([], False)


def test_a_budget_outlasts_lost_answers(server, small_jobs):
    server.first_status = "Queued"
    server.fault(POST, ("after", 504), ("after", 504), "drop")
    draft = within(40.5, shots=300)
    assert draft.run.spent() == 0
    with pytest.raises(ghz.BackendError):
        execution.send(draft)
    run = execution.send(within(1000, shots=300))
    caps = [job.request["cost"] for job in server.jobs]
    assert len(caps) == 3
    assert 37 < sum(caps) == run.spent() <= 40
    server.finish()
    run.collect(wait=True)
    assert run.spent() == sum(job.seconds for job in server.jobs)


@pytest.mark.parametrize(("budget", "count"), [(250, 2), (100, 1)])
def test_costly_sets_go_on_unasked_only_within_a_budget(server, small_pilot, budget, count):
    server.set_seconds = 0.04
    run = execution.send(within(budget))
    if count == 1:
        with pytest.raises(ghz.InputError, match="budget"):
            run.collect(wait=True)
        run.cancel()
    assert (run.collect(wait=True).measured is None, len(server.jobs)) == (count == 2, count)
    assert sum(job.request["cost"] for job in server.jobs) <= budget
