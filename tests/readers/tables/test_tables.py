import collections
import contextlib
import csv
import io
import zipfile
from pathlib import Path

import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings, strategies as st

import ghz_qiskit as ghz
from ghz_qiskit.protocol import words
from ghz_qiskit.readers import reading, request
from ghz_qiskit.readers.gathering import columns
from ghz_qiskit.readers.opening import inputs
from ghz_qiskit.readers.tables import workbooks

seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
ROWS = [("ZZZ", "000", 45), ("ZZZ", "111", 45), ("ZZZ", "010", 10), ("XXX", "011", 90)]
ROWS += [("XXX", "001", 10), *((setting, "001", 50) for setting in ("XYY", "YXY", "YYX"))]
FIDELITY = (0.9 + (0.8 + 3) / 4) / 2
CLEAN = "setting,bits,count\n" + "".join(f"{s},{b},{n}\n" for s, b, n in ROWS)


def analyze(text, **options):
    Path("data.csv").write_text(text, encoding="utf-8")
    return ghz.analyze("data.csv", **options)


def read(path):
    counts = reading.Reading(path, request.Request()).read().found
    x, z, bits = (words.unpack(w, counts.num_qubits) for w in (counts.x, counts.z, counts.bits))
    found = collections.Counter()
    labels = words.spell(z + 2 * x.astype("u1"), "IZXY")
    for label, outcome, shots in zip(labels, words.spell(bits, "01"), counts.shots, strict=True):
        found[label, outcome] += shots
    return found


@st.composite
def tables(draw):
    width = draw(st.sampled_from([2, 3, 9, 15, 64, 65, 130]))
    letters, digits = (st.text(a, min_size=width, max_size=width) for a in ("XYZ", "01"))
    rows = st.lists(st.tuples(letters, digits, st.integers(1, 10**9)), max_size=8)
    return [("Z" * width, "1" * width, 7), *draw(rows)]


@seeded
@given(
    rows=tables(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    delimiter=st.sampled_from(",;\t|"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    names=st.sampled_from([("setting", "bits", "count"), ("Basis", "Bit string", "COUNTS")]),
    order=st.permutations(range(4)),
    title=st.sampled_from([[], [["Messung f\u00fcr GHZ, 3. M\u00e4rz"], []], [["sep=;"]]]),
    spoil=st.sampled_from([str, str.lower, " {} ".format]),
    as_numbers=st.booleans(),
    batch=st.sampled_from([1, 3, 8192]),
)
def test_a_table_reads_the_same_however_it_was_saved(
    monkeypatch,
    rows,
    encoding,
    ending,
    delimiter,
    quoting,
    names,
    order,
    title,
    spoil,
    as_numbers,
    batch,
):
    monkeypatch.setattr("ghz_qiskit.readers.tables.rows.BATCH_ROWS", batch)
    body = [(*names, "remark")]
    body += [(s, int(b) if as_numbers else b, n, "a, b; c") for s, b, n in rows]
    body.insert(2, ("",) * 4)
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator=ending, quoting=quoting)
    writer.writerows(title + [[spoil(str(row[i])) for i in order] for row in body])
    Path("data.csv").write_bytes(text.getvalue().encode(encoding))
    expected = collections.Counter()
    for setting, bits, count in rows:
        expected[setting, bits] += count
    assert read("data.csv") == expected


@seeded
@given(st.integers(0, len(CLEAN)), st.integers(0, 5), st.binary(max_size=4))
def test_a_damaged_table_is_read_or_refused(start, length, junk):
    Path("data.csv").write_bytes(CLEAN[:start].encode() + junk + CLEAN[start + length :].encode())
    with contextlib.suppress(ghz.InputError):
        result = ghz.analyze("data.csv")
        assert 0 <= result.interval[0] <= result.lower_bound <= result.interval[1] <= 1


def test_counts_and_single_shots_agree():
    single = "basis outcome\n" + "".join(f"{s}  {b}\n" * n for s, b, n in ROWS)
    assert analyze(CLEAN).fidelity == pytest.approx(FIDELITY)
    assert (
        analyze(single)
        == analyze(CLEAN)
        == analyze(CLEAN + "# a, remark\nTotal,,350\n" + "setting,bits,count")
    )


def test_angles_with_decimal_commas():
    text = "angle;bits;count\nZ;0;50\nZ;11;50\n0;0;90\n0;1;10\n1,5708;10;100\n"
    assert analyze(text).fidelity == pytest.approx(0.95)


def test_lost_shots_are_counted():
    result = analyze(CLEAN + "XXX,,30\nZZZ,n/a,15\nXYY,-,5\n")
    assert result.fidelity == pytest.approx(FIDELITY)
    assert "50 of 400 shots" in result.warnings[0]
    assert "fair sampling" in result.warnings[0]


def test_a_column_that_may_hold_counts_is_not_ignored_in_silence():
    assert "'clicks' was ignored" in analyze(CLEAN.replace("count", "clicks")).warnings[0]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("XXX,1.01E+19,3", "spreadsheet has rounded"),
        ("XXX,11,3", "2 bits, but there are 3"),
        ("XXX,1100,3", "4 bits, but there are 3"),
        ("XX,110,3", "2 letters"),
        ("#REF!,110,3", "not a setting"),
        ("XXQ,110,3", "not a setting"),
        (",110,3", "setting is missing"),
        ("XXX,110,-3", "negative"),
        ("XXX,110,0.3", "Probabilities"),
        ("XXX,110,", "count is missing"),
        ("XXX,110,=1+2", "not a number"),
        ("0,39,110,3", "more cells"),
        ('XXX,110,"3\nXXX,101,4', "quotation mark"),
    ],
)
def test_a_bad_row_is_named(row, cause):
    with pytest.raises(ghz.InputError, match=f"^data.csv, row 12: .*{cause}"):
        analyze(f"A title\n\n{CLEAN}{row}\n")


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("", {}, "is empty"),
        ("ZZZ,000,4\n", {}, "no header"),
        ("setting,bits\n", {}, "no rows"),
        ("copy,setting,bits\n0,ZZZ,\n", {}, "Fill in the bits"),
        ("copy,setting,bits\n4,ZZ,00\n5,ZZ,00\n4,XX,00\n", {}, "row 4: copy 4 is also in row 2"),
        ("copy,setting,twirl,bits\n4,ZZ,IX,00\n", {}, "twirl of copy 4"),
        ("setting,bits\nZ,0\nZ,111111111111111000\n", {}, "zeroed all bits after the 15th"),
        ("setting,bits\nZ,0\nZ,111\nX,11\n", {"target": 5}, "there are 5 qubits"),
        ("setting,bits\nZ,0\nX,1\n", {"target": 3}, "all the nodes"),
        ("setting,bits\nZ,0x0\nX,0x3\n", {}, "--qubits"),
        ("setting,bits\nZZ,+1 -1\nXX,0 1\n", {}, "mix 0 with"),
        (CLEAN, {"target": 4}, "settings for 3 qubits"),
        (CLEAN, {"key": "a"}, "Leave out --key"),
        (CLEAN, {"settings": "Z"}, "Leave out --settings"),
    ],
)
def test_a_bad_table_is_refused(text, options, cause):
    with pytest.raises(ghz.InputError, match=cause):
        analyze(text, **options)


@pytest.mark.parametrize(
    ("module", "limit"), [(inputs, "MAX_BYTES"), (columns, "MAX_BITS")], ids=["bytes", "bits"]
)
def test_limits(monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 50)
    with pytest.raises(ghz.InputError, match="limit"):
        analyze(CLEAN)


def save_workbook(**sheets):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the measurement"])
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in [["GHZ"], [], [None, "Basis", "Outcome", "Counts"], *([None, *r] for r in rows)]:
            sheet.append(row)
    book.save("data.xlsx")


def test_workbooks(monkeypatch):
    numbers = [(setting, int(bits), float(count)) for setting, bits, count in ROWS]
    save_workbook(first=numbers)
    assert ghz.analyze("data.xlsx") == analyze(CLEAN)
    save_workbook(first=[("Z", 10**17 + 10**5, 4)], second=ROWS)
    assert ghz.analyze("data.xlsx", key="second") == analyze(CLEAN)
    for key, cause in [
        (None, "Choose a sheet"),
        ("first", "row 4: a spreadsheet"),
        ("x", "no sheet"),
    ]:
        with pytest.raises(ghz.InputError, match=cause):
            ghz.analyze("data.xlsx", key=key)
    monkeypatch.setattr(workbooks, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(ghz.InputError, match="would unpack"):
        ghz.analyze("data.xlsx")


def test_an_archive_that_is_no_workbook():
    with zipfile.ZipFile("data.xlsx", "w") as archive:
        archive.writestr("data.csv", CLEAN)
    with pytest.raises(ghz.InputError, match=r"not an \.xlsx"):
        ghz.analyze("data.xlsx")
