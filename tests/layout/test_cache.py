"""A cached layout is the fresh one, and no state of the cache changes a result."""

import itertools
import os

import platformdirs
import pytest

from ghz_qiskit.backends.simulators.model import Model
from ghz_qiskit.backends.simulators.noise import DeviceNoise
from ghz_qiskit.layout import cache, search
from ghz_qiskit.layout.device import read_device
from ghz_qiskit.layout.gates import Blueprint
from ghz_qiskit.layout.objective import Request
from ghz_qiskit.workflows.laying_out import lay_out
from ghz_qiskit.workflows.options import Options

LINE = list(itertools.pairwise(range(7)))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(platformdirs, "user_cache_path", lambda *_, **__: tmp_path / "cache")
    return tmp_path / "cache" / "layouts"


@pytest.fixture
def searches(monkeypatch):
    made, real = [], search.search
    monkeypatch.setattr(search, "search", lambda *given: made.append(given) or real(*given))
    return made


@pytest.fixture
def find(make_device, folder):
    """Each call has a new model, of which this process remembers nothing."""

    def call(size=3, start_errors=(), errors=None, **given):
        target = make_device(LINE, errors=errors, readout=dict.fromkeys(range(7), 0.03))
        model = Model("made_up", DeviceNoise(target, start_errors), target)
        found = lay_out(size, Options(**{"guards": True} | given), model)
        return found.circuit, found.to_dict()

    return call


def test_a_layout_is_searched_for_once(find, searches):
    assert find() == find()
    assert len(searches) == 1


def test_any_change_to_the_calibration_the_request_or_the_version_is_searched_anew(
    find, searches, monkeypatch
):
    find()
    find(size=4)
    find(guards=False)
    find(min_acceptance=0.2)
    find(errors={(0, 1): 0.002})
    find(start_errors=[0.001] * 7)
    monkeypatch.setattr(cache, "_version", lambda: "another")
    find()
    assert len(searches) == 7


@pytest.mark.parametrize(
    "damage",
    [
        lambda entry: b"",
        lambda entry: entry[:-3],
        lambda entry: entry.replace(b"[[[", b"[[[1"),
        lambda entry: entry[:65] + b"[[[0, 1], [1, 2]], []]",
        lambda entry: b"\xff[" * 200_000,
    ],
    ids=["empty", "cut", "changed", "another circuit", "huge"],
)
def test_a_damaged_entry_is_replaced(find, folder, searches, damage):
    fresh = find()
    (file,) = folder.iterdir()
    file.write_bytes(damage(file.read_bytes()))
    assert find() == find() == fresh
    assert len(searches) == 2


def test_an_entry_under_another_name_is_not_used(find, folder):
    fresh = find()
    (first,) = folder.iterdir()
    find(guards=False)
    (second,) = set(folder.iterdir()) - {first}
    second.replace(first)
    assert find() == fresh


@pytest.mark.parametrize(
    ("cnots", "watched", "sound"),
    [
        ([(0, 1), (1, 2)], [], True),
        ([], [], False),
        ([(0, 1)], [], False),
        ([(0, 1), (0, 2)], [], False),
        ([(0, 1), (3, 2)], [], False),
        ([(0, 1), (1, 2.0)], [], False),
        ([(9, 1), (1, 2)], [], False),
        ([(0, 1), (1, 2), (2, 3), (0, 1)], [], True),
        ([(0, 1), (1, 2), (2, 3), (0, 1)], [1], False),
    ],
)
def test_a_sealed_entry_must_still_do_what_was_asked(make_device, folder, cnots, watched, sound):
    device = read_device(make_device(LINE, readout={1: 0.2}), 7)
    entry = cache.Entry(device, Request(3, checks=True, min_acceptance=0.9))
    entry.write(blueprint := Blueprint(tuple(cnots), frozenset(watched)))
    assert entry.read() == (blueprint if sound else None)


def test_a_cache_that_cannot_be_written_only_costs_time(find, folder, capsys):
    folder.parent.write_text("A file is in the way.")
    blocked = find()
    folder.parent.unlink()
    assert find() == blocked
    (file,) = folder.iterdir()
    file.unlink()
    file.mkdir()
    assert find() == blocked
    assert capsys.readouterr() == ("", "")


def test_the_entries_used_longest_ago_make_room(find, folder, searches, monkeypatch):
    monkeypatch.setattr(cache, "_MOST_ENTRIES", 2)
    find(2)
    find(3)
    for file in folder.iterdir():
        os.utime(file, (0, 0))
    for size in (2, 4, 2):
        find(size)
    assert (len(searches), len(list(folder.iterdir()))) == (3, 2)
