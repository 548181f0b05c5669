"""What a program can rely on: names, arguments, defaults, flags and JSON keys."""

import inspect

import ghz_qiskit as ghz
from ghz_qiskit.cli import _build_app

COMMAND_LINES = {
    "run": "run --qubits 4 --backend fake_guadalupe --checks --mitigate --fit-phase --shots 600",
    "analyze": "analyze plan.csv --total 400",
    "circuit": "circuit --qubits 3 --backend fake_guadalupe",
    "sweep": "sweep --qubits 2,3 --shots 300 --fit-phase",
    "budget": "budget --fidelity 0.9",
    "backends": "backends",
    "submit": "submit --qubits 3 --backend fake_guadalupe --shots 50 --out submitted.npz",
    "status": "status plain.npz",
    "collect": "collect plain.npz",
    "cancel": "cancel plain.npz",
    "plan": "plan --qubits 3 --shots 5 --out new-plan.csv",
    "monitor": "monitor plan.csv",
    "study": "study --total 20 --shots 10 --trials 10",
}


def arguments(function):
    """Each argument's name, kind and default, in order."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
        if p.kind != p.VAR_KEYWORD
    ]


def members(kind):
    """A class's public attributes, each with its arguments if it is a method."""
    names = {*dir(kind), *getattr(kind, "__dataclass_fields__", ())}
    found = {name: getattr(kind, name, None) for name in sorted(names) if name[0] != "_"}
    return {name: arguments(m) if inspect.isfunction(m) else [] for name, m in found.items()}


def python_name(name):
    value = getattr(ghz, name)
    if isinstance(value, type) and issubclass(value, Exception):
        return {"arguments": [], "members": {base.__name__: [] for base in value.__mro__}}
    return {
        "arguments": arguments(value),
        "members": members(value) if isinstance(value, type) else {},
    }


def flags(command):
    app = _build_app([])
    own = app.parse_commands([command])[1][-1]
    collection = own.assemble_argument_collection(default_parameter=app.default_parameter)
    return sorted({name for flag in collection for name in flag.names if name.startswith("--")})


def keys(document, prefix=""):
    """Every key's dotted path."""
    if isinstance(document, list):
        return {key for item in document for key in keys(item, prefix)}
    if isinstance(document, dict):
        inner = (keys(value, f"{prefix}{key}.") for key, value in document.items())
        return {prefix + key for key in document}.union(*inner)
    return set()
