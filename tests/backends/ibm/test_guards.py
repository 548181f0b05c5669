"""Guards through the real client, beside both simulators and an exact count."""

import itertools
import math

import pytest

import ghz_qiskit as ghz
from ghz_qiskit.backends.config import Profile
from ghz_qiskit.backends.simulators.model import Model
from ghz_qiskit.backends.simulators.noise import ProfileNoise
from ghz_qiskit.backends.simulators.simulation import simulate
from tests import truth
from tests.backends.ibm.common import submit

TARGET = ghz.Target("001", "minus")
MISREAD = 0.12


def exact(result):
    """The fidelity and the share kept of a perfect state, summed over the patterns of misreads."""
    reads, kept, score = dict(result.guards), 0, 0
    for pattern in itertools.product((0, 1), repeat=len(result.data_qubits)):
        wrong = dict(zip(result.data_qubits, pattern, strict=True))
        hiding = [sum(wrong[q] for q in reads.get(check, ())) % 2 for check in result.check_qubits]
        chance = math.prod(MISREAD if bit else 1 - MISREAD for bit in (*pattern, *hiding))
        kept += chance
        score += chance * ((len(set(pattern)) == 1) + (-1) ** sum(pattern)) / 2
    return score / kept, kept


@pytest.mark.parametrize(
    ("city", "options"),
    [("fez", {}), ("peekskill", {"fit_phase": True, "shots_per_setting": 10})],
    ids=["cz", "ecr"],
)
def test_the_server_and_both_engines_find_the_exact_figures(server, city, options):
    server.flaws.misread = MISREAD
    submit(TARGET, backend=f"ibm_{city}", guards=True, shots=1200, seed=1, **options)
    collected = ghz.collect("run.npz")
    assert collected.guards
    preparation = ghz.prepare(TARGET, backend=f"ibm_{city}", guards=True)
    model = Model("misreads", ProfileNoise(Profile(readout_0_to_1=MISREAD, readout_1_to_0=MISREAD)))
    plan, (fidelity, kept) = collected.record.plan, exact(collected)
    records = (simulate(plan, preparation, model, engine, 1) for engine in ("aer", "stim"))
    for result in (collected, *map(ghz.analyze, records)):
        truth.assert_near(result, fidelity)
        assert abs(result.acceptance - kept) < truth.SIGMAS * math.sqrt(kept * (1 - kept) / 1200)
        if options:
            truth.assert_near(result.at_phase, fidelity)


def test_a_sweep_is_guarded(server, cli):
    server.flaws.misread = MISREAD
    sweep = "sweep --qubits 3 --backend ibm_guadalupe --shots 300 --guards --yes --json"
    (point,) = cli(sweep).json["points"]
    _, kept = exact(ghz.prepare(3, backend="ibm_guadalupe", guards=True))
    assert abs(point["acceptance"] - kept) < truth.SIGMAS * math.sqrt(kept * (1 - kept) / 300)
