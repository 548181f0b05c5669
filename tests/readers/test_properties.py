"""Known counts in random wrappings, and random damage to every kind of input."""

import contextlib
import copy
import json
import random
from pathlib import Path

import ghz_qiskit as ghz
from tests.readers.common import COUNTS, FIDELITY, TARGET, rows, shots, write
from tests.readers.naming import test_layouts
from tests.readers.opening.test_inputs import zipped

WORDS = ["data", "results", "payload", "ghz", "output", "Experiment 7", "r\u00e9sultats", "v1.2"]
CLUTTER = [None, 0.93, "done", [1, 2, 3], {"0": 12, "1": 13}, {"cx": 2}, [[0, 1], [1, 2]], {}, []]


def wrap(rng, node, depth):
    for _ in range(rng.randint(0, depth)):
        name, *others = rng.sample(WORDS, 3)
        node = rng.choice(
            [[node], {name: node} | {f"{o} info": rng.choice(CLUTTER) for o in others}]
        )
    return node


def wrapped_counts(rng):
    form = rng.choice([dict, shots, rows, lambda c: {hex(int(b, 2)): n for b, n in c.items()}])
    key = rng.choice(["{}", "counts_{}", "{}-basis", "ghz {} counts", "({}, 1)", None, None])
    field = rng.choice(["basis", "setting", "Pauli", "measurement_basis", "name"])
    sets = []
    for setting, counts in rng.sample(list(COUNTS.items()), 5):
        first = {bits: rng.randint(1, n - 1) for bits, n in counts.items()}
        pieces = rng.choice([[counts], [first, {b: n - first[b] for b, n in counts.items()}]])
        sets.append((rng.choice([setting, setting.lower()]), list(map(form, pieces))))
    if key:
        inner = {key.format(s): pieces if len(pieces) > 1 else pieces[0] for s, pieces in sets}
    else:
        inner = [{field: s, "counts": piece} for s, pieces in sets for piece in pieces]
    return wrap(rng, inner, 5)


def test_any_wrapping_gives_the_same_result():
    rng = random.Random(1)
    for _ in range(100):
        write({"data.json": (document := wrapped_counts(rng))})
        result = ghz.analyze("data.json", target=TARGET)
        assert (result.fidelity, result.shots) == (FIDELITY, 500), document


CASES = Path(__file__).with_name("cases")
JUNK = [*CLUTTER, "", "XX", "0x", "011", -1, 10**400, 1e308, float("nan"), True, {"00": [1]}, [[]]]
OPTIONS = [
    {"key": "0"},
    {"bits": [2, 0]},
    {"settings": "Z,X"},
    {"settings": "*{k}={k}"},
    {"shots": 9},
]


def spoil(rng, document):
    """Replace, drop or rename one entry."""
    node = document = copy.deepcopy(document)
    while True:
        key = rng.choice(list(node) if isinstance(node, dict) else range(len(node)))
        if not (isinstance(node[key], dict | list) and node[key] and rng.random() < 0.8):
            break
        node = node[key]
    value = node.pop(key)
    if isinstance(node, list):
        node.insert(key, rng.choice(JUNK))
    elif rng.random() < 0.7:
        node[key] = rng.choice(JUNK)
    else:
        node[rng.choice(["counts", "shots", "phi", "basis", "parity", "Z", "7", "bits", ""])] = (
            value
        )
    return document


def test_damaged_input_is_read_or_refused():
    rng = random.Random(1)
    texts = [path.read_text() for path in sorted(CASES.iterdir()) if path.stat().st_size < 6000]
    for layouts in (test_layouts.STRINGS, test_layouts.SCANS, test_layouts.EXPECTATIONS):
        texts += [each if isinstance(each, str) else json.dumps(each) for each in layouts.values()]
    for _ in range(300):
        text = rng.choice(texts)
        try:
            content = json.dumps(spoil(rng, json.loads(text))).encode()
        except ValueError:
            start = rng.randrange(len(text))
            content = (text[:start] + rng.choice(',\n"-.x9 \0') + text[start + 1 :]).encode()
        if rng.random() < 0.1:
            content = bytearray(zipped({"a": content, "b.json": COUNTS}))
            content[rng.randrange(len(content))] = rng.randrange(256)
        Path("data").write_bytes(content)
        with contextlib.suppress(ghz.InputError):
            result = ghz.analyze("data", **rng.choice(OPTIONS + [{}, {"qubits": 3}] * 4))
            assert 0 <= result.lower_bound <= 1
