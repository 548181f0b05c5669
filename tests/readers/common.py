"""Counts of an asymmetric target, whose fidelity is known, and ways to write them."""

import json
import shlex
from pathlib import Path

import pytest

TARGET = "001"
COUNTS = {
    "ZZZ": {"001": 47, "110": 43, "011": 7, "000": 3},
    "XXX": {"011": 41, "110": 49, "001": 10},
    "XYY": {"000": 44, "101": 51, "111": 5},
    "YXY": {"000": 52, "110": 45, "001": 3},
    "YYX": {"001": 48, "100": 46, "011": 6},
}
SETTINGS = ",".join(COUNTS)
VALUES = {"XXX": 0.8, "XYY": 0.9, "YXY": 0.94, "YYX": -0.88}
FIDELITY = pytest.approx((0.9 + (0.8 + 0.9 + 0.94 + 0.88) / 4) / 2)
WORSE = COUNTS | {"ZZZ": {"001": 30, "110": 31, "011": 39}}
SCAN = [{"000": 45, "011": 45, "001": 10}, {"001": 50, "111": 35, "000": 15}, {"101": 95, "100": 5}]
"""At the angles k pi/3."""
SCAN_FIDELITY = pytest.approx((0.9 + (0.8 + 0.7 + 0.9) / 3) / 2)


def each(change, counts=COUNTS):
    return {setting: change(histogram) for setting, histogram in counts.items()}


def shots(counts):
    return [bits for bits, count in counts.items() for _ in range(count)]


def rows(counts):
    """A list for each shot, with qubit 0 first."""
    return [[int(bit) for bit in bits[::-1]] for bits in shots(counts)]


def write(files):
    """Text as it is, and anything else as JSON."""
    for name, content in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(content if isinstance(content, str) else json.dumps(content))


def table(header, body):
    return "\n".join([header, *(",".join(map(str, row)) for row in body)])


def follow(cli, refusal):
    """The result of the command that a refusal ends with."""
    assert refusal.status == 2
    example = refusal.err.splitlines()[-1].removeprefix("For example: ghz-qiskit")
    return cli("", *shlex.split(example), "--json").json
