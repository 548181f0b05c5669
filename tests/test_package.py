"""The shape of the package: what imports what, what is public, and what a wheel holds."""

import ast
import graphlib
import inspect
import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import ghz_qiskit as ghz

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "ghz_qiskit"


PARTS = (
    *("support", "protocol", "layout", "circuits", "estimator", "files", "network", "readers"),
    *("backends", "plots", "workflows", "cli"),
)
"""From the bottom up."""


def imports():
    """For each module of the package, all that it imports, even inside a function."""
    files = {
        ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): file
        for file in PACKAGE.rglob("*.py")
    }
    found = {module: set() for module in files}
    for module, file in files.items():
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import):
                found[module].update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{module} has a relative import"
                names = (f"{node.module}.{alias.name}" for alias in node.names)
                found[module].update(name if name in files else node.module for name in names)
    return found


def part_of(module):
    return module.split(".")[1] if module.startswith("ghz_qiskit.") else None


def test_each_part_imports_only_from_those_below_it():
    found = imports()
    assert set(map(part_of, found)) == {*PARTS, "__main__", None}
    upwards = [
        (module, other)
        for module, others in found.items()
        for other in others
        if part_of(module) in PARTS
        and (part_of(other) or (other == "ghz_qiskit" and "cli"))
        in PARTS[PARTS.index(part_of(module)) + 1 :]
    ]
    assert upwards == []


def test_no_files_import_each_other_in_a_circle():
    assert len(list(graphlib.TopologicalSorter(imports()).static_order())) > len(PARTS)


@pytest.mark.parametrize("part", ["support", "estimator", "files", "network", "readers"])
def test_analysis_needs_no_quantum_package(part):
    used = {
        name for module, names in imports().items() if part_of(module) == part for name in names
    }
    assert [name for name in used if name.startswith(("qiskit", "stim", "matplotlib"))] == []


@pytest.mark.parametrize(
    "line",
    [
        "--help",
        "run --help",
        "analyze {sample}",
        "budget --fidelity 0.9",
        "plan --qubits 3 --shots 5 --out p.csv",
    ],
)
def test_quick_commands_import_no_qiskit(line):
    arguments = [
        word.format(sample=ROOT / "tests/files/run-version-1.npz") for word in line.split()
    ]
    program = (
        f"import sys, ghz_qiskit.cli as c; assert c.main({arguments}) == 0;"
        "print([name for name in sys.modules if name.startswith(('qiskit', 'matplotlib'))])"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).endswith("\n[]\n")


def test_every_public_name_is_documented():
    page = (ROOT / "docs/python.md").read_text()
    for name in ghz.__all__:
        assert inspect.getdoc(getattr(ghz, name))
        assert f"`{name}" in page


def test_a_wheel_runs_from_any_folder(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall("site")
        assert (
            wheel.read("ghz_qiskit/backends/backends.toml") == (ROOT / "backends.toml").read_bytes()
        )
        assert "ghz_qiskit/py.typed" in wheel.namelist()
    program = (
        "import ghz_qiskit.cli as c; assert 'site' in c.__file__;"
        "c.main('run --qubits 2 --shots 50 --json'.split())"
    )
    output = subprocess.check_output(
        [sys.executable, "-c", program], env=os.environ | {"PYTHONPATH": "site"}
    )
    assert json.loads(output)["backend"] == "aer"
