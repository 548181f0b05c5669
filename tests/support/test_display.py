from dataclasses import replace

import ghz_qiskit as ghz
from ghz_qiskit.support import display


def test_rounding_never_narrows_an_error_bar():
    assert display.plus_minus(0.5, 0.01201) == "0.5000 +- 0.0121"
    assert display.plus_minus(0.9999912, 3.11e-6) == "0.999991 +- 0.000004"
    assert display.span((0.50009, 0.60001)) == "[0.5000, 0.6001]"
    assert display.span((0.07, 0.29)) == "[0.0700, 0.2900]"


def test_text_from_a_file_is_harmless():
    result = replace(
        ghz.estimate_fidelity(2, shots=10), backend="<script>\x1b[2J", warnings=("<b>",)
    )
    assert "&lt;script&gt;" in result._repr_html_()
    assert "<b>" not in result._repr_html_()
    assert "\x1b" not in str(result)
