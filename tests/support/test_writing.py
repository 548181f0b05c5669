import pytest

from ghz_qiskit import InputError
from ghz_qiskit.support.writing import write_atomically


def write(path, force, meanwhile=lambda: None):
    with write_atomically(path, force=force) as stream:
        stream.write(b"new")
        meanwhile()


def test_a_failure_leaves_the_old_file_and_no_other(tmp_path):
    (tmp_path / "file").write_text("old")
    with pytest.raises(ZeroDivisionError):
        write("file", True, lambda: 1 / 0)
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"file": "old"}


def test_a_file_that_appears_meanwhile_is_not_overwritten(tmp_path):
    with pytest.raises(InputError, match="already exists"):
        write("file", False, lambda: (tmp_path / "file").write_text("other"))
    assert (tmp_path / "file").read_text() == "other"


def test_force_writes_through_a_link(tmp_path):
    (tmp_path / "real").write_text("old")
    (tmp_path / "link").symlink_to("real")
    write("link", True)
    assert (tmp_path / "real").read_text() == "new"
