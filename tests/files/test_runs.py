import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

import ghz_qiskit as ghz

SAMPLE = Path(__file__).with_name("run-version-1.npz")


@pytest.mark.parametrize(
    "options",
    [
        {"confidence": 0.99},
        {"protocol": "guhne", "shots_per_setting": 20},
        {"protocol": "dfe", "mitigate": True, "fit_phase": True, "twirl": False},
        {"backend": "fake_manila", "checks": True},
    ],
)
def test_a_saved_run_gives_the_same_result(options):
    target = ghz.Target("011", "minus", 0.3)
    result = ghz.estimate_fidelity(target, shots=200, out="run", **options)
    again = ghz.analyze("run")
    assert again.to_dict() == result.to_dict()
    assert again.record.plan.twirls() == result.record.plan.twirls()


def test_numpy_alone_reads_every_shot():
    record = ghz.estimate_fidelity(70, shots=30, seed=7, out="run.npz").record
    with np.load("run.npz", allow_pickle=False) as file:
        header = json.loads(file["header"].item())
        bits = np.unpackbits(file["bits"], axis=1, count=70, bitorder="little")
    assert ["".join(map(str, row[::-1])) for row in bits] == record.outcomes()
    assert (header["version"], header["seed"], header["info"]["options"]["shots"]) == (2, 7, 30)
    assert "qiskit" in header["info"]["versions"]


def test_the_sample_of_version_1_opens_whole():
    expected = json.loads(SAMPLE.with_suffix(".json").read_text())
    result = ghz.analyze(SAMPLE)
    plan = result.record.plan
    assert result.target == ghz.Target("011010", "minus", 0.3)
    assert [plan.settings()[:8], plan.twirls()[:8], result.record.outcomes()[:8]] == expected[
        "first"
    ]
    fidelity, acceptance, mitigated, phase = expected["numbers"]
    found = [result.fidelity, result.acceptance, result.phase]
    assert found == pytest.approx([fidelity, acceptance, phase])
    # The stored value comes from a readout model without pairs of misreads.
    assert result.mitigated.fidelity == pytest.approx(mitigated, abs=result.mitigated.std_error)
    assert result.diagnosis.couplers


def test_damage_is_never_misread(tmp_path):
    content, rng = SAMPLE.read_bytes(), np.random.default_rng(1)
    expected, refused = ghz.analyze(SAMPLE).to_dict(), 0
    for place in [*rng.integers(len(content), size=100), *range(len(content) - 700, len(content))]:
        flipped = content[:place] + bytes([content[place] ^ 4]) + content[place + 1 :]
        for damaged in (content[:place], flipped):
            (tmp_path / "bad.npz").write_bytes(damaged)
            try:
                record = ghz.load_run("bad.npz")
            except ghz.InputError:
                refused += 1
            else:
                assert ghz.analyze(record).to_dict() == expected
    assert refused > 900


def rewritten(header=None, **arrays):
    with np.load(SAMPLE) as file:
        content = dict(file) | arrays
    content["header"] = np.array(json.dumps(json.loads(content["header"].item()) | (header or {})))
    np.savez_compressed("changed.npz", **content)
    return "changed.npz"


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"header": {"version": 99}}, "Upgrade"),
        ({"header": {"format": "other"}}, "another format"),
        ({"header": {"protocol": "dfe"}}, "do not fit"),
        ({"bits": np.zeros((3, 1), np.uint8)}, "wrong shape"),
        ({"bits": np.array([{}], object)}, "damaged"),
    ],
)
def test_files_that_do_not_fit_are_refused(change, cause):
    with pytest.raises(ghz.InputError, match=cause):
        ghz.load_run(rewritten(**change))


def test_a_compressed_copy_opens_up_to_the_limit(monkeypatch):
    assert ghz.analyze(rewritten()).fidelity == ghz.analyze(SAMPLE).fidelity
    with zipfile.ZipFile("changed.npz", "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("attachment_large.npy", bytes(3 << 20))
    monkeypatch.setattr("ghz_qiskit.files.archives.MAX_UNPACKED_BYTES", 2 << 20)
    with pytest.raises(ghz.InputError, match="would unpack to 3 MiB"):
        ghz.load_run("changed.npz")
