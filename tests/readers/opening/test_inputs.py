"""Several files, folders and zips."""

import io
import json
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

import ghz_qiskit as ghz
from ghz_qiskit.readers.opening import inputs
from tests.readers.common import (
    COUNTS,
    FIDELITY,
    SCAN,
    SCAN_FIDELITY,
    SETTINGS,
    WORSE,
    follow,
    shots,
    table,
    write,
)

SIDECARS = {"info.json": {"id": "a", "qubits": [4, 5]}, "notes.txt": "Ran on Monday.", "a.png": "?"}
NUMBERED = {f"job{n}.json": c for n, c in zip((2, 9, 10, 11, 100), COUNTS.values(), strict=True)}


def zipped(files):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in sorted(files.items()):
            archive.writestr(
                name, content if isinstance(content, str | bytes) else json.dumps(content)
            )
    return stream.getvalue()


@pytest.mark.parametrize(
    "given",
    ["data", "data/", "data.zip", "outer.zip", " ".join(f"data/{n}" for n in sorted(NUMBERED))],
)
def test_files_come_in_natural_order(given, cli):
    write({f"data/{name}": content for name, content in (NUMBERED | SIDECARS).items()})
    Path("data.zip").write_bytes(
        inner := zipped(NUMBERED | SIDECARS | {"__MACOSX/job1.json": WORSE})
    )
    Path("outer.zip").write_bytes(zipped({"deep/data.zip": inner}))
    before = set(Path().rglob("*"))
    result = cli(f"analyze {given} --target 001 --json --settings", SETTINGS).json
    assert result["fidelity"] == FIDELITY
    assert "job10.json as XYY" in " ".join(result["sources"])
    assert set(Path().rglob("*")) == before


def test_the_order_in_which_files_are_listed_does_not_matter():
    write(NUMBERED)
    result = ghz.analyze(list(NUMBERED)[::-1], target="001", settings=SETTINGS)
    assert (result.fidelity, "by name" in result.warnings[0]) == (FIDELITY, True)
    write(named := {f"{setting}.json": counts for setting, counts in COUNTS.items()})
    result = ghz.analyze(list(named), target="001", settings=SETTINGS)
    assert (result.fidelity, result.warnings) == (FIDELITY, ())


@pytest.mark.parametrize("names", [("n1", "n10", "n2"), ("charlie", "alice", "bob")])
def test_the_tables_of_nodes_keep_the_order_given(names):
    copies = list(enumerate((s, bits) for s, counts in COUNTS.items() for bits in shots(counts)))
    for qubit, name in enumerate(names, 1):
        write({name: table("shot,basis,bit", [(n, s[-qubit], b[-qubit]) for n, (s, b) in copies])})
    assert ghz.analyze(list(names), target="001").fidelity == FIDELITY


def test_a_scan_in_the_names_of_folders():
    names = ["pop/a.json", "phi_0p0/a.json", "60.0deg/a.json", "120deg.json"]
    write({f"data/{name}": c for name, c in zip(names, [COUNTS["ZZZ"], *SCAN], strict=True)})
    assert ghz.analyze("data", target="001").fidelity == SCAN_FIDELITY


def test_a_table_of_z_beside_one_of_parities():
    write({"z.csv": table("basis,bits,count", [("Z", *pair) for pair in COUNTS["ZZZ"].items()])})
    write({"scan.csv": "phi,parity,shots\n0,0.8,100\npi/3,-0.7,100\n2*pi/3,0.9,100"})
    assert ghz.analyze(["z.csv", "scan.csv"], target="001").fidelity == SCAN_FIDELITY


@pytest.mark.parametrize(
    "file",
    [
        lambda setting, counts: {f"ghz_{setting}.json": counts},
        lambda setting, counts: {f"{setting}/result.json": {"counts": counts}},
        lambda setting, counts: {f"{setting}.txt": "\n".join(shots(counts))},
        lambda setting, counts: {f"{setting}.csv": table("bitstring,count", counts.items())},
        lambda setting, counts: {
            f"{list(COUNTS).index(setting)}.csv": table(
                "shot,basis,bits", [(n, setting, bits) for n, bits in enumerate(shots(counts))]
            )
        },
    ],
)
def test_a_file_for_each_setting(file):
    for setting, counts in COUNTS.items():
        write({f"data/{name}": content for name, content in file(setting, counts).items()})
    result = ghz.analyze("data", target="001")
    assert (result.fidelity, result.shots) == (FIDELITY, 500)


def test_a_sheet_for_each_setting():
    book = openpyxl.Workbook()
    for setting, counts in COUNTS.items():
        sheet = book.create_sheet(setting)
        for row in [("Outcome", "Counts"), *((int(bits), n) for bits, n in counts.items())]:
            sheet.append(row)
    book.save("data.xlsx")
    assert ghz.analyze("data.xlsx", target="001").fidelity == FIDELITY


def test_whole_runs_are_pooled_only_if_the_user_lists_them(cli):
    write({"data/run1.json": COUNTS, "data/run2.json": WORSE})
    assert follow(cli, cli("analyze data --target 001"))["fidelity"] == FIDELITY
    both = ghz.analyze(["data/run1.json", "data/run2.json"], target="001")
    assert both.population == pytest.approx(0.755)
    assert "pooled" in " ".join(both.sources)


def test_a_copy_adds_no_shots():
    write({"a.json": COUNTS, "b.json": {"saved again": COUNTS}})
    result = ghz.analyze(["a.json", "b.json"], target="001", key="a.json,b.json")
    assert (result.shots, "a copy" in result.sources[-1]) == (500, True)


def test_a_file_that_cannot_be_read_is_named():
    write({"data/a.json": COUNTS, "data/b.json": '{"ZZZ": {"000": '})
    assert "b.json, line 1" in ghz.analyze("data", target="001").warnings[0]
    with pytest.raises(ghz.InputError, match="not valid JSON"):
        ghz.analyze(["data/a.json", "data/b.json"])


def test_matlab_and_hdf5_are_named():
    savemat("scan.dat", {"parity": np.ones(3)}, appendmat=False)
    Path("scan.bin").write_bytes(b"\x89HDF\r\n\x1a\n" + bytes(99))
    Path("scan.zip").write_bytes(zipped({"a.txt": "Read me", "b": Path("scan.dat").read_bytes()}))
    for name, cause in [("dat", "MATLAB.*loadmat"), ("bin", "HDF5.*h5py"), ("zip", "MATLAB")]:
        with pytest.raises(ghz.InputError, match=cause):
            ghz.analyze(f"scan.{name}")


@pytest.mark.parametrize("given", ["data", "data.zip"])
@pytest.mark.parametrize(
    ("limit", "size"),
    [("MAX_BYTES", 2500), ("MAX_FILES", 4), ("MAX_DEPTH", 2), ("MAX_NESTED_ZIPS", 0)],
)
def test_limits_hold_for_all_files_together(monkeypatch, given, limit, size):
    files = {f"a/b/{setting}.json": json.dumps(c) + " " * 900 for setting, c in COUNTS.items()}
    write({f"data/{name}": text for name, text in files.items()})
    Path("data/empty.zip").write_bytes(zipped({}))
    Path("data.zip").write_bytes(zipped(files))
    assert ghz.analyze(given, target="001").fidelity == FIDELITY
    monkeypatch.setattr(inputs, limit, size)
    with pytest.raises(ghz.InputError, match="limit"):
        ghz.analyze(given)


def test_deep_nesting_is_refused_even_beside_good_data():
    write({"data/a.json": COUNTS, "data/b.json": "[" * 200 + "]" * 200})
    Path("data/loop").symlink_to("..")
    with pytest.raises(ghz.InputError, match=r"b\.json is nested deeper"):
        ghz.analyze("data")
