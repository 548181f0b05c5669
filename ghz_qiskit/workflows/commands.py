"""A call of `analyze` as the user would type it."""

import shlex
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ghz_qiskit.protocol.target import Target


def example(files: Sequence[str], options: Mapping[str, Any]) -> str:
    """The last line of a refusal: a command, or a call for data that is in no file."""
    keywords = ", ".join(f"{name}={value!r}" for name, value in options.items())
    call = analyze_command(files, options) if files else f"analyze(data, {keywords})"
    return f"For example: {call}"


def analyze_command(files: Iterable[str], options: Mapping[str, Any]) -> str:
    """The command that does what these keywords of `analyze` do."""
    if isinstance(target := options.get("target"), Target):
        own = {"target": target.bits, "sign": target.sign, "phase": target.phase}
        options = own | dict(options) | {"target": target.bits}
    words = [f"./{name}" if name.startswith("-") else name for name in files]
    for name, value in options.items():
        if name == "sign" and not isinstance(value, str):
            value = "plus" if value > 0 else "minus"
        elif name == "target" and not isinstance(value, str):
            name = "qubits"
        elif isinstance(value, Mapping):
            value = [f"{pattern}={setting}" for pattern, setting in value.items()]
        text = ",".join(map(str, value)) if np.ndim(value) else str(value)
        flag = f"--{name.replace('_', '-')}"
        words += (
            [flag] if value is True else [f"{flag}={text}"] if text[:1] == "-" else [flag, text]
        )
    return shlex.join(["ghz-qiskit", "analyze", *words])
