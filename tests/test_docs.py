"""The manual's examples run, its output is real, and its links lead somewhere.

`python` blocks share a namespace within a page. In `console` blocks each `$ ghz-qiskit` line runs,
and must print what stands beneath it. A `toml` block becomes the folder's backends.toml.
"""

import re
import shlex
from pathlib import Path

import pytest
from matplotlib import pyplot

from ghz_qiskit.cli.commands import COMMANDS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|console|toml)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def row_names(text):
    """Another version of a simulator may draw other bits from the same seed."""
    return [line.split()[0] for line in text.splitlines() if re.match(r" {0,2}(?!Worst)\S", line)]


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text())], ids=lambda p: p.name
)
def test_examples_run(page, cli, capsys):
    namespace = {}
    for kind, code in BLOCK.findall(page.read_text()):
        if kind == "toml":
            Path("backends.toml").write_text(code)
            assert cli("backends").status == 0
        elif kind == "console":
            for command, shown in re.findall(
                r"^\$ ghz-qiskit (.*)\n((?:[^$].*\n)*)", code, re.MULTILINE
            ):
                capsys.readouterr()
                status, out, err = cli("", *shlex.split(command, comments=True))
                assert status == 0, err
                assert not shown.strip() or row_names(out) == row_names(shown)
        elif code.startswith("# needs an IBM account"):
            compile(code, page.name, "exec")
        else:
            exec(compile(code, page.name, "exec"), namespace)
    pyplot.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(
        r"\]\((?!http)([^)#]*)#?([^)]*)\)", BLOCK.sub("", page.read_text())
    ):
        linked = page.parent / path if path else page
        assert linked.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]


@pytest.mark.parametrize("command", COMMANDS)
def test_every_flag_is_in_the_manual(command, cli):
    manual = "".join(page.read_text() for page in PAGES)
    flags = re.findall(
        r"^│ [* ]*(?:[A-Z_]+ )?(--[a-z-]+)", cli(f"{command} --help").out, re.MULTILINE
    )
    assert flags
    assert [flag for flag in flags if flag not in manual] == []
