"""Programs written against a release keep working. surface.json only ever grows."""

import json
from pathlib import Path

import pytest

from tests.release import surface

RELEASED = json.loads(Path(__file__).with_name("surface.json").read_text())


def assert_accepts(now, released):
    """Old arguments keep their kinds, defaults and places, and new ones may be left out."""
    assert [argument for argument in released if argument not in now] == []
    positional = [argument for argument in released if argument[1] != "KEYWORD_ONLY"]
    assert now[: len(positional)] == positional
    assert [a for a in now if a not in released and a[2] is None and "VAR" not in a[1]] == []


@pytest.mark.parametrize("name", RELEASED["python"])
def test_python_names(name):
    now, released = surface.python_name(name), RELEASED["python"][name]
    assert_accepts(now["arguments"], released["arguments"])
    for member, arguments in released["members"].items():
        assert_accepts(now["members"][member], arguments)


@pytest.mark.parametrize("command", RELEASED["commands"])
@pytest.mark.usefixtures("released_files")
def test_flags_and_json_keys(command, cli):
    released = RELEASED["commands"][command]
    assert set(released["flags"]) <= set(surface.flags(command))
    seed = ["--seed=1"] * ("--seed" in released["flags"])
    printed = cli(surface.COMMAND_LINES[command], *seed, "--json")
    assert set(released["keys"]) <= surface.keys(printed.json)
