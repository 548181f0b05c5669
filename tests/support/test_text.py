from pathlib import Path

import pytest

from ghz_qiskit.support.errors import InputError
from ghz_qiskit.support.text import decode, read_bytes

TEXT = "# Z\xfcrich\nname = 1\n"


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_text_is_the_same_in_any_encoding(encoding, ending):
    assert decode(TEXT.replace("\n", ending).encode(encoding), "file") == TEXT


def test_one_stray_nul_does_not_make_utf_16():
    assert decode(b"setting,bits\0\n", "file") == "setting,bits\0\n"


def test_the_limit_is_on_the_size():
    Path("file").write_bytes(b"1234")
    assert read_bytes("file", 4) == b"1234"
    with pytest.raises(InputError, match="limit"):
        read_bytes("file", 3)
