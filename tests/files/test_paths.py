"""What every reader and writer does with a file's name."""

import shutil
from pathlib import Path

import pytest

import ghz_qiskit as ghz
from ghz_qiskit.support.errors import NewerFormatError

PENDING = Path(__file__).parents[1] / "backends/ibm/pending-v1.npz"
SAMPLE = Path(__file__).with_name("run-version-1.npz")


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.npz", lambda **to: ghz.save_run(ghz.load_run(SAMPLE), to["out"], force=True)),
        ("a.csv", lambda **to: ghz.save_table(ghz.draw_plan(2, 5), to["out"], force=True)),
        ("a.npz", lambda **to: ghz.estimate_fidelity(2, shots=5, force=True, **to)),
        ("a.npz", lambda **to: ghz.submit(2, shots=5, force=True, **to)),
        ("a.csv", lambda **to: ghz.sweep([2], shots=5, force=True, **to)),
        ("a.qpy", lambda **to: ghz.prepare(2, force=True, **to)),
    ],
)
def test_no_writer_replaces_open_jobs(name, write):
    shutil.copy(PENDING, name)
    with pytest.raises(ghz.InputError, match="only record of jobs"):
        write(out=name)
    assert Path(name).read_bytes() == PENDING.read_bytes()


def test_a_newer_run_is_never_replaced(monkeypatch):
    record = ghz.load_run(SAMPLE)
    with monkeypatch.context() as patch:
        patch.setattr("ghz_qiskit.files.runs.VERSION", 99)
        ghz.save_run(record, "new.npz")
    with pytest.raises(NewerFormatError):
        ghz.load_run("new.npz")
    with pytest.raises(NewerFormatError):
        ghz.save_run(record, "new.npz", force=True)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("sweep --qubits 2 --force --out a.npz", "a.csv"),
        ("study --out a.npz", "a.csv"),
        ("plan --qubits 2 --out a.npz", "a.csv"),
        ("run --qubits 2 --out a.csv", "a.npz"),
        ("submit --qubits 2 --out a.csv", "a.npz"),
        ("run --qubits 2 --out new/", "not a regular file"),
        ("run --qubits 2 --plot new.png/", "not a regular file"),
        ("analyze ~$data.xlsx", "Cannot read ~$data.xlsx"),
        ("monitor ~$data.csv", "Cannot read"),
        ("status ~$run.npz", "Cannot read"),
        ("analyze loop", "loop"),
        ("run --qubits 2 --out loop", "loop"),
    ],
)
def test_unfit_names_are_refused(line, cause, cli):
    Path("loop").symlink_to("loop")
    status, _, err = cli(line)
    assert (status, cause in err) == (2, True), err
    assert [path.name for path in Path().iterdir()] == ["loop"]
