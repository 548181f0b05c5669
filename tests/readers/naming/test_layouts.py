"""The same counts, nested and named in the ways that people do."""

import json
import math

import pytest

import ghz_qiskit as ghz
from tests.readers.common import (
    COUNTS,
    FIDELITY,
    SCAN,
    SCAN_FIDELITY,
    TARGET,
    VALUES,
    WORSE,
    each,
    follow,
    rows,
    shots,
    table,
    write,
)

Z = COUNTS["ZZZ"]
ANGLES = [k * math.pi / 3 for k in range(3)]
POINTS = list(zip(ANGLES, SCAN, strict=True))
TRIPLES = [(s, bits, n) for s, counts in COUNTS.items() for bits, n in counts.items()]
CHANCES = each(lambda counts: {bits: n / 100 for bits, n in counts.items()})
DECIMAL = each(lambda counts: {str(int(bits, 2)): n for bits, n in counts.items()})
OUTCOMES = [f"{n:03b}" for n in range(8)]
LETTERS = {"Z": "HV", "X": "+-", "Y": "RL"}
PHOTONS = {
    "".join(LETTERS[s][int(b)] for s, b in zip(setting, f"{n:03b}", strict=True)): count
    for setting in COUNTS
    for n in range(8)
    for count in [COUNTS[setting].get(f"{n:03b}", 0)]
}


def listed(counts, **fields):
    return [{"basis": s, "counts": c, **fields} for s, c in counts.items()]


def analyze(content, **options):
    name = "data.csv" if isinstance(content, str) and content[0] not in "{[" else "data.json"
    write({name: content})
    return ghz.analyze(name, **{"target": TARGET} | options)


STRINGS = {
    "suffix": {f"counts_{s.lower()}": c for s, c in COUNTS.items()},
    "camel": {"data": {f"{s}Counts": c for s, c in COUNTS.items()}, "layout": {"0": 5, "1": 7}},
    "field": {"jobs": [{"meas_basis": s, "result": {"data": c}} for s, c in COUNTS.items()]},
    "metadata": [{"metadata": {"basis": s}, "counts": c} for s, c in COUNTS.items()],
    "names": [{"header": {"name": f"ghz_{s}"}, "counts": c} for s, c in COUNTS.items()],
    "job ids": {f"d3k{n}a": {"basis": s, "counts": COUNTS[s]} for n, s in enumerate(COUNTS)},
    "parallel": {"bases": list(COUNTS), "counts": list(COUNTS.values())},
    "thrice": {
        s: {"counts": c, "memory": shots(c), "probs": CHANCES[s]} for s, c in COUNTS.items()
    },
    "beside": listed(COUNTS, mitigated_counts=Z),
    "twice": {"shots": 100, "counts": COUNTS, "probabilities": CHANCES},
    "excerpt": {"counts": COUNTS, "top_z_counts": {"001": 47}, "cal": {"0": {"000": 9}}},
    "nested other": COUNTS | {"mitigated": WORSE, "coupling_map": [[0, 1], [1, 0]]},
    "decimal": {"histograms": DECIMAL},
    "dense": {s: {"counts": [c.get(f"{n:03b}", 0) for n in range(8)]} for s, c in COUNTS.items()},
    "pairs": each(lambda counts: list(counts.items())),
    "two lists": each(lambda counts: {"outcomes": list(counts), "counts": list(counts.values())}),
    "columns": dict(zip(("basis", "bits", "count"), zip(*TRIPLES, strict=True), strict=True)),
    "split": {"columns": ["basis", "bits", "count"], "data": TRIPLES},
    "by row number": {
        n: {i: row[k] for i, row in enumerate(TRIPLES)}
        for k, n in enumerate(("basis", "bits", "count"))
    },
    "row lists": each(lambda c: [{"state": bits, "count": n} for bits, n in c.items()]),
    "probabilities": {"options": {"shots": 100}, "results": CHANCES},
    "the state's phase": listed(COUNTS, phase=0.5),
    "results beside": [
        row | {"ideal": n, "mitigated": n / 7} for n, row in enumerate(listed(COUNTS))
    ],
    "results in rows": table("basis,bits,count,mitigated", [(*r, r[2] * 1.1) for r in TRIPLES]),
    "own shots": {f"shots_{s}": 100 for s in COUNTS} | {"shots": 7, "probs": CHANCES},
    "own total": [{"basis": s, "total_shots": 100, "probs": c} for s, c in CHANCES.items()],
    "letters": [{"bases": list(s[::-1]), "counts": c} for s, c in COUNTS.items()],
    "printed letters": {str(tuple(s)): c for s, c in COUNTS.items()},
    "fields among outcomes": [{"basis": s, "shots": 100, **c} for s, c in COUNTS.items()],
    "outcome columns": table(
        ",".join(["basis", *OUTCOMES]),
        [(s, *(c.get(bits, 0) for bits in OUTCOMES)) for s, c in COUNTS.items()],
    ),
    "photons": {"coincidences": PHOTONS},
    "photons by basis": [
        {p: n for p, n in PHOTONS.items() if ("H" in p or "V" in p) == z and p.strip("+-")}
        for z in (0, 1)
    ]
    + [{p: n for p, n in PHOTONS.items() if not p.strip("+-")}],
    "numbers": each(lambda counts: {"samples": [int(bits, 2) for bits in shots(counts)]}),
    "lines": "\n".join(json.dumps({"basis": s, "counts": c}) for s, c in COUNTS.items()),
    "printed": str(COUNTS),
    "repeats": f'{{"a": 1, "a": 2, "t1": {{"10": 0.5, "10": 2.5}}, "raw": {json.dumps(COUNTS)}}}',
    "wide table": table(
        f"bitstring,{','.join(COUNTS)}",
        [(f"{n:b}", *(c.get(f"{n:03b}", 0) for c in COUNTS.values())) for n in range(8)],
    ),
    "decimal table": table("basis,outcome,count", [(s, int(b, 2), n) for s, b, n in TRIPLES]),
    "qubit columns": table("basis,q2,q1,q0,count", [(s, *b, n) for s, b, n in TRIPLES]),
    "chance table": table("basis,bits,prob,shots", [(s, b, n / 100, 100) for s, b, n in TRIPLES]),
    "count table": table("basis,bits,prob,shots", [(s, b, n / 100, n) for s, b, n in TRIPLES]),
    "named rows": table("circuit,bitstring,count", [(f"ghz_{s}", b, n) for s, b, n in TRIPLES]),
    "counts in cells": table("basis,counts", [(s, f'"{c}"') for s, c in COUNTS.items()]),
    "photon table": table("setting,counts", PHOTONS.items()),
    "photon columns": table("photon1,photon2,photon3,N", [(*p, n) for p, n in PHOTONS.items()]),
}


@pytest.mark.parametrize("layout", STRINGS)
def test_strings(layout):
    result = analyze(STRINGS[layout])
    assert (result.fidelity, result.shots, result.warnings) == (FIDELITY, 500, ())


SCANS = {
    "radians": {"population_counts": Z, "scan": [{"phi": a, "counts": c} for a, c in POINTS]},
    "degrees": {"z": Z, "scan": [{"phase_deg": 60 * k, "counts": c} for k, c in enumerate(SCAN)]},
    "over pi": {"z": Z, "scan": [{"phi_over_pi": k / 3, "data": c} for k, c in enumerate(SCAN)]},
    "unit": {"angle_unit": "degrees", "Z": Z} | {str(60 * k): c for k, c in enumerate(SCAN)},
    "then X": [{"basis": "Z", "phi": None, "counts": Z}]
    + [{"basis": "X", "phi": a, "counts": c} for a, c in POINTS],
    "unused angle": [{"kind": "population", "phi": 0, "counts": Z}]
    + [{"kind": "parity", "phi": a, "x_counts": c} for a, c in POINTS],
    "sphere": [{"theta": 0, "phi": 0, "counts": Z}]
    + [{"theta": math.pi / 2, "phi": a, "counts": c} for a, c in POINTS],
    "in names": {"counts_z": Z} | {f"counts_phi_{a:.6f}": c for a, c in POINTS},
    "parallel": {"z_counts": Z, "phases": ANGLES, "parity_counts": SCAN},
    "in the options": {"config": {"phis": ANGLES}, "results": {"z": Z, "parity": SCAN}},
    "Z at each angle": {
        "phases": ANGLES,
        "z_counts": [{"001": 47}, {"110": 43}, {"011": 7, "000": 3}],
        "parity_counts": SCAN,
    },
    "the state's phase": {"Z": Z} | {str(a): {"phase": 0.5, "counts": c} for a, c in POINTS},
    "keys in another unit": {"Z": Z}
    | {f"{a / math.pi}": {"phi": a, "counts": c} for a, c in POINTS},
    "equator": [{"basis": "Z", "phi": 0, "counts": Z}]
    + [{"basis": "XY", "phi": a, "counts": c} for a, c in POINTS],
    "by index": {"z_counts": Z, "phases": ANGLES, "parity": dict(enumerate(SCAN))},
    "apart": {"population": {"counts": Z}, "parity": dict(POINTS), "phase": 0.0},
    "table": table(
        "basis,phase,bitstring,count",
        [("Z", "", *pair) for pair in Z.items()]
        + [("X", a, *pair) for a, c in POINTS for pair in c.items()],
    ),
    "table in degrees": table(
        "angle (deg),bits,count",
        [
            (a, *pair)
            for a, c in zip(("Z", 0, 60, 120), (Z, *SCAN), strict=True)
            for pair in c.items()
        ],
    ),
}


@pytest.mark.parametrize("layout", SCANS)
def test_scans(layout):
    result = analyze(SCANS[layout])
    assert (result.fidelity, result.shots, result.warnings) == (SCAN_FIDELITY, 400, ())


@pytest.mark.parametrize(
    ("labels", "options"),
    [
        (["theta1", "theta2", "theta3"], {"settings": "theta{k}=({k}-1)*pi/3"}),
        (["M1", "M2", "M3"], {"settings": "M{k}=({k}-1)*pi/3"}),
        (["p_00", "p_01", "p_02"], {"settings": {"p_{k}": "2*pi*{k}/6"}}),
        (["at 0", "at 60", "at 120"], {"settings": "at {k}={k}deg"}),
        (["0", "1", "2"], {"settings": ["{n}={n}*60"], "angle_unit": "deg"}),
        (["first", "second", "third"], {"settings": "f*=0;second=pi/3;2*pi/3"}),
        (["a", "b", "c"], {"settings": ANGLES}),
        (["0", "60", "120"], {"angle_unit": "deg"}),
        (["0", "60deg", "0.666666667"], {"angle_unit": "pi"}),
    ],
)
def test_the_user_names_the_settings(labels, options):
    document = {"Z": Z} | dict(zip(labels, SCAN, strict=True))
    assert analyze(document, **options).fidelity == SCAN_FIDELITY
    if "settings" not in options or "{" in str(options["settings"]):
        body = [(label, *pair) for label, counts in document.items() for pair in counts.items()]
        assert analyze(table("setting,bits,count", body), **options).fidelity == SCAN_FIDELITY


@pytest.mark.parametrize(
    "setting", ["__import__('os').mkdir('x')", "9**9**9", "{k}/0", "{j}", "(" * 500, "1;" * 99]
)
def test_a_pattern_is_never_run(setting):
    with pytest.raises(ghz.InputError, match="not a setting"):
        analyze({"Z": Z, "p1": SCAN[0]}, settings={"p{k}": setting})


def test_numbered_angles_are_not_taken_for_radians():
    with pytest.raises(ghz.InputError, match=r"theta\{k\}=\{k\}\*pi/3"):
        analyze({"Z": Z} | {f"theta{k}": c for k, c in enumerate(SCAN)})
    assert any("radians" in text for text in analyze({"Z": Z} | dict(enumerate(SCAN))).warnings)


STABILIZERS = VALUES | {"IZZ": -0.86, "ZIZ": -0.94, "ZZI": 0.86}
ERRORS = dict.fromkeys(STABILIZERS, 0.01)
EXPECTATIONS = {
    "two mappings": {"expectations": STABILIZERS, "std_errors": ERRORS},
    "objects": {s: {"value": v, "stderr": 0.01} for s, v in STABILIZERS.items()},
    "pairs": {s: [v, 0.01] for s, v in STABILIZERS.items()},
    "lists": {"paulis": list(STABILIZERS), "evs": list(STABILIZERS.values()), "stds": [0.01] * 7},
    "signed": [
        {"op": "-" * (v < 0) + s, "mean": abs(v), "sem": 0.01} for s, v in STABILIZERS.items()
    ],
    "by qubit": {
        " ".join(f"{p}{q}" for q, p in enumerate(s[::-1]) if p != "I"): [v, 0.01]
        for s, v in STABILIZERS.items()
    },
    "raw first": table(
        "pauli,mitigated_value,value,err", [(s, 1, v, 0.01) for s, v in STABILIZERS.items()]
    ),
    "in the names": {f"exp_{s}": v for s, v in STABILIZERS.items()}
    | {f"exp_{s}_err": 0.01 for s in STABILIZERS},
    "one cell": table("operator,value", [(s, f"{v} +/- 0.01") for s, v in STABILIZERS.items()]),
    "brackets": table("stabilizer,ev", [(s, f"{v:.2f}(1)") for s, v in STABILIZERS.items()]),
}


@pytest.mark.parametrize("layout", EXPECTATIONS)
def test_expectation_values(layout):
    result = analyze(EXPECTATIONS[layout])
    assert result.fidelity == pytest.approx((1 + sum(map(abs, STABILIZERS.values()))) / 8)
    assert result.std_error == pytest.approx(0.01 * math.sqrt(7) / 8)


def test_z_counts_supply_the_population_of_parities():
    document = {"z_counts": Z, "angles": ANGLES, "parities": [0.8, -0.7, 0.9], "shots": 100}
    assert analyze(document).fidelity == SCAN_FIDELITY
    del document["z_counts"]
    with pytest.raises(ghz.InputError, match="--qubits"):
        ghz.analyze(document)
    stated = ghz.analyze(document | {"n_qubits": 3}, population=0.9, population_error=0.03)
    assert stated.fidelity == SCAN_FIDELITY


PARITIES = {"n_qubits": 3, "angles": ANGLES, "parities": [0.8, -0.7, 0.9]}


@pytest.mark.parametrize(
    "fields",
    [
        {"population": 0.9, "population_err": 0.03, "shots": 100},
        {"population": {"value": 0.9, "error": 0.03}, "shots": 100},
        {"population": "0.90(3)", "shots": 9000, "parity_shots": 100},
    ],
)
def test_a_population_beside_the_scan(fields):
    result = analyze(PARITIES | fields)
    given = analyze(PARITIES, shots=100, population=0.9, population_error=0.03)
    assert (result.fidelity, result.interval) == (SCAN_FIDELITY, given.interval)
    assert "population" in result.sources[-1]
    assert analyze(PARITIES | fields, population=0.8, population_error=0.03).population == 0.8


def test_percentages():
    fine = {s: {b: 10 * n for b, n in c.items()} for s, c in COUNTS.items()}
    for counts in fine.values():
        first, second, *_ = counts
        counts[first], counts[second] = counts[first] + 3, counts[second] - 3
    percent = each(lambda counts: {bits: n / 10 for bits, n in counts.items()}, fine)
    assert analyze(percent, shots=1000) == analyze(fine)


def test_the_size_beside_a_value_chooses():
    body = [
        (n, a, v / (n - 2), 100)
        for n in (4, 3)
        for a, v in zip(ANGLES, (0.8, -0.7, 0.9), strict=True)
    ]
    result = analyze(table("N,phi,parity,shots", body), population=0.9, population_error=0.03)
    assert result.fidelity == SCAN_FIDELITY


def test_single_values_of_an_estimator():
    results = [{"data": {"evs": value, "stds": 0.01}} for value in STABILIZERS.values()]
    assert analyze(results, settings=list(STABILIZERS)) == analyze(EXPECTATIONS["pairs"])


def test_list_is_a_keyword(cli):
    sets = analyze({"z_counts": Z, "other": Z}, list=True)
    assert [(row["path"], row["shots"], row["setting"]) for row in sets] == [
        ("z_counts", 100, "Z"),
        ("other", 100, None),
    ]
    assert cli("analyze data.json --list --json").json == {"sets": sets}


def test_a_value_without_a_setting_is_named():
    result = analyze(EXPECTATIONS["signed"] + [{"op": "population", "mean": 0.9, "sem": 0.01}])
    assert "under '7'" in result.warnings[0]


def halves(counts):
    return [{b: n // 3 for b, n in counts.items()}, {b: n - n // 3 for b, n in counts.items()}]


@pytest.mark.parametrize(
    "document",
    [
        each(halves),
        each(lambda counts: dict(zip(("job1", "job2"), halves(counts), strict=True))),
        each(lambda counts: dict(zip(("d3k1a9c", "d3k4x0b"), halves(counts), strict=True))),
        {f"{s}_{n}": half for s, c in COUNTS.items() for n, half in enumerate(halves(c))},
        {"batches": [each(lambda counts, n=n: halves(counts)[n]) for n in range(2)]},
        [{s: half} for s, c in COUNTS.items() for half in halves(c)],
    ],
)
def test_sets_with_one_setting_are_pooled(document):
    result = analyze(document)
    assert (result.fidelity, result.shots) == (FIDELITY, 500)
    assert "pooled" in " ".join(result.sources)


FOUR = {"Z": {"0000": 5, "1111": 4}, "X": {"0011": 7}}
APART = {
    "raw and mitigated": {"mitigated": WORSE, "raw": COUNTS},
    "within each setting": {s: {"raw": COUNTS[s], "corrected": WORSE[s]} for s in COUNTS},
    "in the names": {
        f"{s}{end}": c[s] for s in COUNTS for end, c in (("_m3", WORSE), ("_c", COUNTS))
    },
    "simulated": {"ideal": listed(WORSE), "device": listed(COUNTS)},
    "devices": {"torino": listed(COUNTS), "fez": listed(WORSE)},
    "device fields": listed(COUNTS, backend="torino") + listed(WORSE, backend="fez"),
    "simulated fields": listed(WORSE, simulated=True) + listed(COUNTS, simulated=False),
    "delay column": table(
        "delay,basis,bits,count", [(0, *row) for row in TRIPLES] + [(9, "ZZZ", "000", 50)]
    ),
    "delays": listed(COUNTS, delay_us=0) + listed(WORSE, delay_us=20),
    "runs": {"runs": [COUNTS, WORSE]},
    "numbered runs": {f"run{n}": listed(c) for n, c in enumerate((COUNTS, WORSE))},
    "registers": {s: {"c0": shots(COUNTS[s]), "c1": shots(WORSE[s])} for s in COUNTS},
    "device column": table(
        "backend,basis,bits,count", [("a", *row) for row in TRIPLES] + [("b", "ZZZ", "000", 50)]
    ),
}


@pytest.mark.parametrize("layout", APART)
def test_experiments_side_by_side_are_not_pooled(layout, cli):
    write({"data": APART[layout]})
    result = follow(cli, cli("analyze data --target", TARGET))
    assert (result["fidelity"], result["shots"]) == (FIDELITY, 500)
    assert "left out" in result["sources"][-1]


def test_the_size_chooses_among_states(cli):
    write({"data.json": {"n3": listed(COUNTS), "n4": listed(FOUR)}})
    assert follow(cli, cli("analyze data.json"))["shots"] == 500
    assert cli("analyze data.json --qubits 4 --json").json["shots"] == 16


def test_the_user_can_pool_or_take_what_would_be_refused():
    assert analyze(APART["devices"], key="torino,fez").population == pytest.approx(0.755)
    assert "'mitigated'" in analyze(APART["raw and mitigated"], key="mitigated").warnings[0]


def test_only_a_guess_or_an_omission_is_reported():
    assert analyze(COUNTS).sources == analyze(listed(COUNTS)).sources == ()
    result = analyze({"z_counts": Z, "x_counts": COUNTS["XXX"], "other": Z})
    assert result.sources == ("z_counts as Z", "x_counts as X", "left out other: no setting")


@pytest.mark.parametrize(
    "change",
    [
        lambda counts: {f"1{b[0]}0 {b[2]}{b[1]}": n for b, n in counts.items()},
        lambda counts: {hex(int(f"{b[0]}0{b[2]}{b[1]}", 2)): n for b, n in counts.items()},
        lambda counts: [[b, a, 0, c, 1] for a, b, c in rows(counts)],
    ],
)
def test_bits_of_a_wider_register(change):
    assert analyze(each(change), bits="1,0,3").fidelity == FIDELITY
    spread = {f"I{s[0]}Z{s[2]}{s[1]}": c for s, c in each(change).items()}
    if "0x" not in str(spread):
        assert analyze(spread, bits=[1, 0, 3]).fidelity == FIDELITY


def test_bits_count_from_qubit_0_at_either_end():
    turned = each(lambda counts: {f"0{bits[::-1]}11": n for bits, n in counts.items()})
    assert analyze(turned, bits="1-3", reverse_bits=True).fidelity == FIDELITY


def test_projections_that_were_not_measured_are_no_zeros():
    result = analyze({key: n for key, n in PHOTONS.items() if n} | {"HHR": 5, "HVR": 9})
    assert (result.fidelity, result.shots) == (FIDELITY, 500)
    assert "not listed" in result.warnings[0]
    assert "left out ZZY" in result.sources[-1]


@pytest.mark.parametrize(
    ("document", "options", "cause"),
    [
        (CHANCES, {}, "add --shots"),
        ({"total_shots": 700, "values": STABILIZERS}, {}, "no number of shots"),
        (CHANCES, {"shots": 30}, "not those of 30 shots"),
        ({"shots": 500, "data": CHANCES}, {}, "--shots 100"),
        ({"shots": 100, "Z": {"001": 0.48, "110": 0.49}, "X": CHANCES["XXX"]}, {}, "not those of"),
        (COUNTS, {"settings": "ZZZ,XYY,XXX,YXY,YYX"}, "XXX is XXX, not XYY"),
        (COUNTS, {"settings": "phi{k}={k}"}, "no label that fits"),
        (COUNTS, {"bits": "0,1,3"}, "bits 0 to 2"),
        (COUNTS, {"bits": "0,1"}, "names 2 qubits"),
        (COUNTS, {"bits": "0,1,1"}, "each of them once"),
        ({"Z": Z, "90": SCAN[0]}, {}, "--angle-unit deg"),
        (f'{{"ZZZ": {json.dumps(Z)}, "XXX": {{"000": 1}}, "XXX": 0}}', {}, "'XXX' twice"),
        (EXPECTATIONS["pairs"], {"total": 900}, "Leave out --total"),
        ("basis,value,error\nXXX,0.8,0.1\nXYY,high,0.1", {}, "not an expectation value"),
        ([{"basis": "Z", "phase": a, "counts": c} for a, c in POINTS], {}, "with the angle"),
        ("phi,p0,shots\n0,0.8,100\n1,0.3,100", {}, "Add --mqc"),
        ("projection,counts\nHHV,5\nHQV,3", {}, "'HQV' is not a projection"),
        ({"status": "done"}, {}, "no shots and no expectation values"),
    ],
)
def test_refusals(document, options, cause):
    with pytest.raises(ghz.InputError, match=cause):
        analyze(document, **options)
