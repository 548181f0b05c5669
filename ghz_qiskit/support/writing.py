"""Writing a file whole or not at all, and never over another by accident."""

import contextlib
import os
import secrets
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

from ghz_qiskit.support.errors import InputError, check_flag
from ghz_qiskit.support.paths import PathLike, as_path


def check_writable(path: PathLike, *, force: bool) -> Path:
    """Refuse a path that could not be written, before any work is spent on its contents."""
    file, force = as_path(path), check_flag("force", force)
    try:
        if file.is_dir() or (file.exists() and not file.is_file()):
            raise InputError(f"{file} is not a regular file. Give the name of a file to write.")
        if file.exists() and not force:
            raise _taken(file)
        probe = _beside(file.resolve())
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise _unwritable(file, error) from error
    return file


def check_suffix(path: PathLike, suffixes: Sequence[str]) -> Path:
    """Refuse a name that does not say which of these formats to write."""
    if (file := as_path(path)).suffix.lower() not in suffixes:
        raise InputError(f"Cannot tell the format of {file}. End it in {', '.join(suffixes)}.")
    return file


@contextlib.contextmanager
def write_atomically(path: PathLike, *, force: bool) -> Iterator[BinaryIO]:
    """A stream whose contents take the file's place only once all of them are on disk."""
    file = check_writable(path, force=force)
    final = file.resolve()
    draft = _beside(final)
    try:
        with draft.open("xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if force:
            draft.replace(final)
        else:
            _publish(draft, final)
        _sync_folder(final.parent)
    except FileExistsError as error:
        raise _taken(file) from error
    except OSError as error:
        raise _unwritable(file, error) from error
    finally:
        draft.unlink(missing_ok=True)


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Keep other processes off a file. The system frees the lock of one that is killed."""
    import filelock

    from ghz_qiskit.support.progress import say

    file = path.resolve()
    lock = filelock.FileLock(file.with_name(f".{file.name[:200]}.lock"))
    try:
        try:
            lock.acquire(timeout=2)
        except filelock.Timeout:
            say(f"Waiting for another process that is working on {path}.")
            lock.acquire()
    except OSError as error:
        raise InputError(
            f"Cannot write beside {path}: {error.strerror}. Move it to a folder of your own."
        ) from error
    try:
        yield
    finally:
        lock.release()


def make_folder(folder: Path) -> Path:
    """The folder, made if it is not there."""
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {folder}: {error.strerror}.") from error
    return folder


def safe_cell(text: str) -> str:
    """Text for a CSV cell that no spreadsheet takes for a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _publish(draft: Path, final: Path) -> None:
    """A link fails if the name was taken meanwhile; some file systems have no links."""
    try:
        os.link(draft, final)
    except OSError:
        if final.exists():
            raise FileExistsError(final) from None
        draft.replace(final)


def _sync_folder(folder: Path) -> None:
    with contextlib.suppress(OSError):  # Windows cannot open a folder.
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _beside(file: Path) -> Path:
    return file.with_name(f".{file.name[:100]}.{secrets.token_hex(4)}.tmp")


def _taken(file: Path) -> InputError:
    return InputError(f"{file} already exists. Choose another name, or overwrite it with --force.")


def _unwritable(file: Path, error: OSError) -> InputError:
    return InputError(f"Cannot write {file}: {error.strerror or error}. Choose another place.")
