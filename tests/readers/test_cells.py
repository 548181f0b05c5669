import contextlib
import math

import pytest
from hypothesis import given, settings, strategies as st

from ghz_qiskit.readers import cells
from ghz_qiskit.readers.tables import headers
from ghz_qiskit.support.errors import InputError

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=200)


@pytest.mark.parametrize(
    ("text", "setting"),
    [
        ("x y y", "XYY"),
        ("X,Y,Y", "XYY"),
        ("Z basis", "Z"),
        ("\uff38\uff39", "XY"),
        ("0.3927", 0.3927),
        ("0,3927", 0.3927),
        ("3*pi/8", 3 * math.pi / 8),
        ("3\u03c0/8", 3 * math.pi / 8),
        ("3/8*PI", 3 * math.pi / 8),
        ("pi*3/8", 3 * math.pi / 8),
        ("'-1*pi/3", -math.pi / 3),
        ("\u2212pi", -math.pi),
        ("45deg", math.pi / 4),
        ("phi=1e-2 rad", 0.01),
    ],
)
def test_settings(text, setting):
    assert cells.parse_setting(text) == pytest.approx(setting)


@pytest.mark.parametrize(
    "text", ["", "XQ", "-XYY", "011", "90", "pi/0", "nan", "1e999", "2**3", "__import__('os')"]
)
def test_what_is_no_setting(text):
    with pytest.raises(InputError):
        cells.parse_setting(text)


@pytest.mark.parametrize(
    "text",
    ["011", "0 11", "0b011", "0x3", "|011>", "'011", '="011"', "[0, 1, 1]", "+1,-1,-1", "+--"],
)
def test_outcomes(text):
    assert cells.parse_bits(text, 3) == "011"


@pytest.mark.parametrize("text", ["11", "0x8", "012", "1.01E+19", "1,01E+02", "1.000", "0 -1 1"])
def test_what_is_no_outcome(text):
    with pytest.raises(InputError):
        cells.parse_bits(text, 3)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("-3", "negative"),
        ("0.25", "Probabilities"),
        ("0,25", "Probabilities"),
        ("50%", "Probabilities"),
        ("1.024", "thousands"),
        ("1e99", "limit"),
        ("", "missing"),
        ("inf", "not a number"),
    ],
)
def test_what_is_no_count(text, cause):
    with pytest.raises(InputError, match=cause):
        cells.parse_whole(text, "count")


def test_headers():
    assert headers.find_header("shots\tBasis\tcounts\tOutcome").columns == {
        "count": 2,
        "setting": 1,
        "bits": 3,
    }
    assert headers.find_header("Results by basis for the second run") is None
    with pytest.raises(InputError, match="Rename one"):
        headers.find_header("basis,outcome,result")


@seeded
@given(st.floats(-12, 12))
def test_any_angle_reads_back(angle):
    assert cells.parse_setting(repr(angle)) == angle


@seeded
@given(st.text("01xXyZpi*/+-.,e '\"_?\u00b2\u0661\n", max_size=12) | st.text(max_size=12))
def test_a_cell_is_read_or_refused(text):
    with contextlib.suppress(InputError):
        setting = cells.parse_setting(text)
        assert set(setting) <= set("IXYZ") if isinstance(setting, str) else math.isfinite(setting)
    with contextlib.suppress(InputError):
        assert set(cells.parse_outcome(text)[0]) <= set("01")
    with contextlib.suppress(InputError):
        assert cells.parse_whole(text, "count") >= 0
