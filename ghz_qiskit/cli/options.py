"""A run's options as flags."""

import re
from collections.abc import Collection, Sequence
from dataclasses import field, make_dataclass
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

from ghz_qiskit.cli.common import COMMONEST, StateFlags
from ghz_qiskit.protocol.target import Target
from ghz_qiskit.support.errors import InputError
from ghz_qiskit.workflows.options import OPTIONS, CircuitFile, Couplers, Options, Qubits

_AS_TYPED: dict[str, tuple[Any, str]] = {
    "backend": (str | None, "A name from `ghz-qiskit backends`, fake_<device> or ibm_<device>."),
    "circuit": (Path | None, "Your own preparation, in OpenQASM 2 or 3 or QPY."),
    "config": (Path | None, OPTIONS["config"].metadata["meaning"]),
}
_COMMONEST = ("backend", "circuit", "guards", "shots", "seed")
_LISTS: dict[object, tuple[str, str]] = {
    Qubits | None: (r"\d{1,9}", "0,1,2"),
    Couplers | None: (r"\d{1,9}-\d{1,9}", "0-1,5-6"),
}


def option_flags(names: Sequence[str]) -> Any:
    """A dataclass that Cyclopts fills from a flag for each of these options."""
    flags = []
    for option in map(OPTIONS.__getitem__, names):
        kind, meaning = _AS_TYPED.get(option.name, (option.type, option.metadata["meaning"]))
        if kind in _LISTS:
            kind, meaning = str | None, f"{meaning} Such as {_LISTS[kind][1]}."
        negative = f"--no-{option.name}" if option.default is True else ()
        group = COMMONEST if option.name in _COMMONEST else option.metadata["group"]
        shown = bool(option.default)
        flag = Parameter(help=meaning, group=group, negative=negative, show_default=shown)
        flags.append((option.name, Annotated[kind, flag], field(default=option.default)))
    made = make_dataclass("Flags", flags, namespace={"__module__": __name__}, kw_only=True)
    return Parameter(name="*")(made)


def read_options(flags: object) -> dict[str, Any]:
    """The flags as Python's options."""
    options = dict(vars(flags))
    for name, text in options.items():
        if text is not None and OPTIONS[name].type in _LISTS:
            options[name] = _numbers(name, text, *_LISTS[OPTIONS[name].type])
    if options.get("circuit") is not None:
        options["circuit"] = CircuitFile(options["circuit"])
    return options


def read_run(state: StateFlags, flags: object) -> tuple[Target, dict[str, Any]]:
    """The target and the options, checked before Qiskit takes its time to load."""
    options, found = read_options(flags), None
    if state.named is None and options["circuit"] is not None:
        found = Options.with_target(None, **options)[0].num_qubits
    target = state.build(found or len(options["data_qubits"] or ()) or None)
    Options.with_target(target, **options)
    return target, options


def _numbers(name: str, text: str, pattern: str, example: str) -> Collection[Any]:
    items = [item.strip() for item in text.split(",")]
    if not all(re.fullmatch(pattern, item) for item in items):
        kind = "pairs" if "-" in example else "numbers"
        raise InputError(f"{name} takes {kind} with commas, such as {example}.")
    return [[*map(int, item.split("-"))] if "-" in item else int(item) for item in items]
