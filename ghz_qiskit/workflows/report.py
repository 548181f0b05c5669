"""From any data to a report."""

import hashlib
import os
from collections.abc import Mapping
from dataclasses import replace
from inspect import signature
from pathlib import Path
from typing import Any

from ghz_qiskit.estimator.certificate import Certificate, Story
from ghz_qiskit.estimator.estimate import Estimate
from ghz_qiskit.files.certifications import runs_in
from ghz_qiskit.files.outputs import check_output, write_output
from ghz_qiskit.plots.report.page import render
from ghz_qiskit.support.errors import InputError, check_flags
from ghz_qiskit.support.paths import PathLike, as_path
from ghz_qiskit.support.writing import check_suffix
from ghz_qiskit.workflows.analyze import analyze
from ghz_qiskit.workflows.commands import analyze_command
from ghz_qiskit.workflows.options import check_names


def report(
    data: Any, *, out: PathLike = "report.html", force: bool = False, **options: Any
) -> Estimate:
    """Analyse data, and write one HTML file that needs no network. Returns the estimate.

    Args:
        data: Whatever `analyze` takes, an `Estimate`, or a folder that `certify` wrote.
        out: The file to write.
        force: Whether `out` may be overwritten.
        options: Those of `analyze`.
    """
    check_flags(force=force)
    check_names(options, defaults := signature(analyze).parameters)
    path = check_output(check_suffix(as_path(out, "out"), (".html", ".htm")), force=force)
    options = {
        name: value for name, value in options.items() if str(value) != str(defaults[name].default)
    }
    files = _files(data.run if isinstance(data, Certificate) else data)
    if len(files) == 1 and (runs := runs_in(files[0])):
        data = files = runs[-1:]
    result = data if isinstance(data, Estimate) and not options else analyze(data, **options)
    story = result.record and Story.read(result.record.info)
    if story and not isinstance(result, Certificate):
        if result.confidence != story.step.confidence:
            raise InputError(
                "certify fixed this run's confidence beforehand. Leave out confidence."
            )
        result = Certificate.of(result, story, files[0] if files else None)
    page = render(_without_folders(result, files), *_evidence(files, options, path))
    with write_output(path, force=force) as stream:
        stream.write(page)
    return replace(result, report=path) if isinstance(result, Certificate) else result


def _files(data: Any) -> list[Path]:
    listed = data if isinstance(data, list | tuple) else [data]
    named = all(isinstance(each, str | os.PathLike) for each in listed)
    return [as_path(each, "data", folder=True) for each in listed] if named else []


def _without_folders(result: Estimate, files: list[Path]) -> Estimate:
    """The notes on what was read name files as the user did, and so can hold a private path."""
    folders = {f"{file.parent}{os.sep}" for file in files if file.parent.name}

    def cut(text: str) -> str:
        for folder in sorted(folders, key=len, reverse=True):
            text = text.replace(folder, "")
        return text

    sources, warnings = (tuple(map(cut, notes)) for notes in (result.sources, result.warnings))
    return replace(result, sources=sources, warnings=warnings)


def _evidence(
    files: list[Path], options: Mapping[str, Any], out: Path
) -> tuple[dict[str, str], str | None]:
    """Each file's hash, and the command. Names start at the data's folder, which stays private."""
    if not files or not all(file.is_file() or file.is_dir() for file in files):
        return {}, None
    places = [Path(os.path.normpath(file.absolute())) for file in files]
    home = os.path.commonpath([place.parent for place in places])
    hashes = {}
    for place in places:
        for file in filter(Path.is_file, sorted(place.rglob("*")) if place.is_dir() else [place]):
            if file.resolve() == out.resolve():  # An earlier report, about to be replaced.
                continue
            with file.open("rb") as stream:
                digest = hashlib.file_digest(stream, "sha256").hexdigest()
            hashes[file.relative_to(home).as_posix()] = digest
    names = (place.relative_to(home).as_posix() for place in places)
    return hashes, analyze_command(names, options)
