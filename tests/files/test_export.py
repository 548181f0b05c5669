import csv
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import ghz_qiskit as ghz
from ghz_qiskit.protocol import words
from ghz_qiskit.protocol.protocols import Kind

SAMPLES = Path(__file__).parent / "samples"


def record_for(target, shots=600, **options):
    """Bits that mostly pass, so that every part of a result has a value."""
    plan, rng = ghz.draw_plan(target, shots, seed=1, **options), np.random.default_rng(1)
    width = plan.target.num_qubits
    bits = words.zeros(len(plan), width) | words.from_string(plan.target.bits)
    bits[:, 0] ^= ghz.Record(plan=plan, bits=bits.copy()).errors
    bits &= ~words.spread(plan.of_kind(Kind.CALIBRATION))
    return ghz.Record(
        plan=plan, bits=bits ^ words.pack(rng.random((len(plan), width)) < 0.1 / width)
    )


def rows_of(path):
    with Path(path).open(newline="") as stream:
        return list(csv.reader(stream))


def write(path, rows, **options):
    with Path(path).open("w", newline="") as stream:
        csv.writer(stream, **options).writerows(rows)


def as_a_spreadsheet_would(cell):
    if cell.isdigit():
        return str(int(cell)) if int(cell) < 10**11 else f"{int(cell):.2E}"
    return cell


RUNS = {
    "plain": (3, {}),
    "target": (ghz.Target("0110", "minus", 0.4), {}),
    "wide": ("01" * 35, {}),
    "twelve": (12, {"twirl": False}),
    "guhne": ("01101", {"protocol": "guhne", "z_share": 0.4}),
    "dfe": (4, {"protocol": "dfe", "total": 5000}),
    "blocks": (5, {"shots_per_setting": 20}),
    "guhne blocks": (3, {"protocol": "guhne", "shots_per_setting": 20}),
    "extras": (4, {"fit_phase": True, "calibration_shots": 900}),
    "guhne extras": (4, {"protocol": "guhne", "fit_phase": True}),
    "kept": (3, {"total": 2000}),
}


@pytest.mark.parametrize("name", RUNS)
@pytest.mark.parametrize("partial", [False, True])
def test_a_run_reads_back_the_same(name, partial):
    target, options = RUNS[name]
    record, rng = record_for(target, **options), np.random.default_rng(2)
    info = {"backend": "=1+1", "warnings": ["A, b; c"], "options": {"confidence": 0.9}}
    record = replace(record, info=info)
    if partial:
        checks = words.pack(rng.random((len(record.plan), 70)) < 0.002)
        record = replace(record, checks=checks, measured=rng.random(len(checks)) < 0.9)
    expected = ghz.analyze(record).to_dict()
    ghz.save_table(record, "run.csv")
    back = ghz.analyze("run.csv")
    assert back.to_dict() == expected
    assert back.record.plan.twirls() == record.plan.twirls()
    assert back.record.outcomes() == record.outcomes()

    header, *rows = rows_of("run.csv")
    assert not any(cell.startswith(("=", "+", "-", "@")) for row in rows for cell in row)
    rows = sorted([as_a_spreadsheet_would(cell) for cell in row] for row in rows)
    write("saved.csv", [header, *rows], delimiter=";")
    assert ghz.analyze("saved.csv").to_dict() == expected


@pytest.mark.parametrize(
    "options",
    [
        {"guards": True, "checks": True},
        {"guards": True, "shots_per_setting": 20},
        {"mitigate": True, "checks": True, "fit_phase": True},
    ],
)
def test_a_run_on_a_device_exports_whole(options, monkeypatch):
    result = ghz.estimate_fidelity("00101", backend="fake_guadalupe", shots=600, seed=1, **options)
    monkeypatch.setattr("ghz_qiskit.files.export._MAX_CELL", 100)
    monkeypatch.setattr("ghz_qiskit.files.export._PIECE", 50)
    ghz.save_table(result, "run.csv")
    header, *rows = rows_of("run.csv")
    write("run.csv", [header, *([*map(as_a_spreadsheet_would, row)] for row in rows[::-1])])
    back = ghz.analyze("run.csv")
    assert back.to_dict() == result.to_dict()
    assert back.guards if "guards" in options else back.record.rereads.any()
    for name in ("bits", "checks", "rereads"):
        assert np.array_equal(getattr(back.record, name), getattr(result.record, name))


def test_batches_join_up(monkeypatch):
    record = record_for(3, 50)
    ghz.save_table(record, "whole.csv")
    monkeypatch.setattr("ghz_qiskit.files.export._BATCH_BITS", 21)
    ghz.save_table(record, "parts.csv")
    assert rows_of("parts.csv") == rows_of("whole.csv")


@pytest.mark.parametrize("name", ["plain", "target", "wide", "guhne", "dfe", "blocks"])
def test_a_filled_in_plan_gives_the_result_of_its_record(name):
    target, options = RUNS[name]
    record = record_for(target, **options)
    ghz.save_table(record.plan, "plan.csv")
    header, *rows = rows_of("plan.csv")
    assert (header == ["copy", "setting", "twirl", "bits"]) == (name in ("plain", "wide", "dfe"))
    for row, bits in zip(rows, record.outcomes(), strict=True):
        row[3] = bits
    write("plan.csv", [header, *rows[::-1]])
    result = ghz.analyze("plan.csv", target=target, total=record.plan.total)
    assert replace(result, seed=1) == ghz.analyze(record)


@pytest.mark.parametrize("protocol", ["ruan", "guhne", "dfe"])
@pytest.mark.parametrize(
    "outcomes", [("0", "1"), ("+1", "-1"), ("1.0", "-1.0"), ("+", "-"), ("1", "(1)")]
)
def test_node_tables_are_joined_by_copy(protocol, outcomes):
    record = record_for("0010", protocol=protocol)
    paths = [f"node{node}.csv" for node in range(4)]
    for node, path in enumerate(paths):
        ghz.save_table(record, path, node=node)
        header, *rows = rows_of(path)
        rows = [[*row[:3], outcomes[int(row[3])]] for row in rows]
        rows[node][3] = ""
        del rows[10 + node]
        write(path, [header, *rows[:: (-1) ** node]])
    measured = ~np.isin(np.arange(600), [0, 1, 2, 3, 10, 11, 12, 13])
    result = ghz.analyze(paths, target="0010")
    assert replace(result, seed=1) == ghz.analyze(replace(record, measured=measured))
    assert "8 of 600 shots have no outcome" in result.warnings[0]


def test_nodes_that_do_not_belong_together_are_refused():
    record = record_for(3)
    for node in range(3):
        ghz.save_table(record, f"{node}.csv", node=node)
    ghz.save_table(replace(record, plan=ghz.draw_plan(3, 600, seed=2)), "other.csv", node=2)
    ghz.save_table(record, "run.csv")
    write("bare.csv", [row[1:] for row in rows_of("2.csv")])
    for last, cause in [
        (["other.csv"], "same --seed"),
        ([], "every node"),
        (["1.csv"], "named twice"),
        (["bare.csv"], "no copy column"),
        (["run.csv"], "whole run"),
    ]:
        with pytest.raises(ghz.InputError, match=cause):
            ghz.analyze(["0.csv", "1.csv", *last])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda text: text[: text.rindex("\n", 0, -1)], "had 60 numbered rows"),
        (lambda text: text.replace("XXX", "XZX", 1), "not one that the run drew|twirl"),
        (lambda text: text.replace('""version"": 2', '""version"": 99'), "Upgrade"),
        (lambda text: re.sub(r"\n0,.*", "", text), "lost the cell"),
        (lambda text: text.replace("z_share", "share"), "run cell is damaged"),
        (lambda text: text.replace('setting"": 1', 'setting"": 20'), "not one that the run drew"),
    ],
)
def test_an_edited_export_is_refused(change, cause):
    ghz.save_table(record_for(3, 60, twirl=False), "run.csv")
    Path("run.csv").write_text(change(Path("run.csv").read_text()))
    with pytest.raises(ghz.InputError, match=cause):
        ghz.analyze("run.csv")


def test_what_cannot_be_saved():
    plan = ghz.draw_plan(3, 60, shots_per_setting=10)
    for what, node, cause in [(plan, 3, "node must"), (plan, 0, "blocks"), (None, None, "Plan")]:
        with pytest.raises(ghz.InputError, match=cause):
            ghz.save_table(what, "plan.csv", node=node)
    assert not Path("plan.csv").exists()


def test_stored_tables_still_open():
    plan = ghz.analyze(SAMPLES / "plan-1.csv", total=30)
    assert (plan.protocol, plan.shots, plan.total) == ("ruan", 12, 30)
    assert plan.fidelity == pytest.approx(1 - 1.5 * 1 / 12)
    run = ghz.analyze(SAMPLES / "export-1.csv")
    assert run.target == ghz.Target("000000000110", "minus", 0.25)
    assert (run.shots, run.phase_shots, run.calibration_shots, run.confidence) == (8, 6, 2, 0.9)
    assert (run.acceptance, run.fidelity) == pytest.approx((7 / 8, 1 - 1.5 * 2 / 7))
