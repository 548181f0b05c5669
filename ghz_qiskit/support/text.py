"""Reading a file of bounded size, and text in whatever encoding an editor saved it."""

import codecs
import contextlib
import re

from ghz_qiskit.support.errors import InputError
from ghz_qiskit.support.paths import PathLike, as_path

# UTF-32's marks begin with UTF-16's, so they come first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_bytes(path: PathLike, limit: int) -> bytes:
    """A file's contents, refused if there are more than `limit` bytes."""
    file = as_path(path)
    try:
        with file.open("rb") as stream:
            size = file.stat().st_size
            too_large = size > limit
            # A pipe has no size. For a file, asking for the whole limit would reserve that much.
            content = (
                b"" if too_large else stream.read(size if size and file.is_file() else limit + 1)
            )
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror}.") from error
    if too_large or len(content) > limit:
        raise InputError(f"{file} is larger than the limit of {limit >> 20:,} MiB.")
    return content


def decode(content: bytes, name: object) -> str:
    """Text with plain line ends and no byte-order mark. `name` is for messages."""
    encoding = next((_MARKS[mark] for mark in _MARKS if content.startswith(mark)), None)
    start = content[:512]
    if encoding is None and 8 * start.count(0) > len(start):
        encoding = "utf-16-be" if start[::2].count(0) > start[1::2].count(0) else "utf-16-le"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{name} is not text, or is cut short.") from error
        text = _legacy(content.removeprefix(codecs.BOM_UTF8))
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _legacy(content: bytes) -> str:
    """All that carries meaning here is ASCII, which the legacy code pages share."""
    # But in the East Asian ones, a letter's second byte can look like a backslash.
    for encoding in ("cp932", "gbk", "cp950") if re.search(rb"[\x81-\xfe]\\", content) else ():
        with contextlib.suppress(UnicodeDecodeError):
            return content.decode(encoding)
    return content.decode("cp1252", errors="replace")
