"""From whatever a user gives as a file's name to a path that is safe to look at."""

import contextlib
import os
from pathlib import Path

from ghz_qiskit.support.errors import InputError

PathLike = str | os.PathLike[str]


def as_folder(value: object, name: str) -> Path:
    """The path of a folder that may or may not exist."""
    return as_path(Path(value) if value and isinstance(value, str) else value, name, folder=True)


def as_path(value: object, name: str = "path", *, folder: bool = False) -> Path:
    """The path of a file that may or may not exist. `name` is the argument's, for messages.

    `folder` also allows a folder that exists, however it is spelt.
    """
    text = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(text, str):
        raise InputError(f"{name} must be the name of a file, not {type(value).__name__}.")
    # Path would drop the final slash, and so turn a folder's name into a file's.
    if text.replace(os.sep, "/").rpartition("/")[2] in ("", ".", "..") and not (
        folder and os.path.isdir(os.path.expanduser(text))  # noqa: PTH111, PTH112 - never raise
    ):
        raise InputError(f"{text!r} is not a regular file. Give the name of a file.")
    path = Path(text)
    with contextlib.suppress(RuntimeError):  # As in a shell, ~$data.xlsx is just a name.
        path = path.expanduser()
    try:
        # Whoever opens the file has better words for these.
        with contextlib.suppress(FileNotFoundError, NotADirectoryError):
            path.stat()
        path.resolve()
    except (OSError, RuntimeError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot use the name {text!r:.200}: {cause}.") from error
    return path
