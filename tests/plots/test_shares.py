"""The populations and the parity, against the Born rule."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from qiskit import QuantumCircuit
from qiskit.quantum_info import Pauli, Statevector

import ghz_qiskit as ghz
from tests import truth

TARGET = ghz.Target("011", -1)


def draw(plot, result):
    return plot(result, Figure().add_subplot())


def heights(ax):
    return {round(bar.get_center()[0]): bar.get_height() for bar in ax.patches}


def points(ax):
    """Each point's place, value and limits."""
    ((line, _, (bars,)),) = ax.containers
    return [
        (x, y, *bar[:, 1])
        for (x, y), bar in zip(line.get_xydata(), bars.get_segments(), strict=True)
    ]


@pytest.fixture(scope="module")
def lopsided():
    circuit = QuantumCircuit(3)
    circuit.ry(-1.1, 0)
    circuit.cx(0, [1, 2])
    circuit.x([0, 1])
    circuit.ry(0.5, 2)
    options = {"backend": "ideal", "shots": 3000, "seed": 1}
    return Statevector(circuit), ghz.estimate_fidelity(TARGET, circuit=circuit, **options)


def test_populations_are_the_states_own_and_not_the_twirled_ones(lopsided):
    state, result = lopsided
    shown = heights(draw(ghz.plot_populations, result))
    assert [shown[outcome] for outcome in range(8)] == pytest.approx(
        state.probabilities(), abs=truth.SIGMAS * 0.5 / np.sqrt(900)
    )


def test_each_settings_parity_is_its_expectation(lopsided):
    state, result = lopsided
    ax = draw(ghz.plot_parity, result)
    names = [label.get_text() for label in ax.get_xticklabels()]
    (ideal,) = (line for line in ax.lines if line.get_label() == "Target")
    assert sorted(names) == ["XXX", "XYY", "YXY", "YYX"]
    for name, (_, value, low, high), aim in zip(names, points(ax), ideal.get_ydata(), strict=True):
        assert (
            abs(value - state.expectation_value(Pauli(name)).real) < (high - low) * truth.SIGMAS / 4
        )
        assert aim == pytest.approx(truth.ket(TARGET).expectation_value(Pauli(name)).real)


def test_a_large_state_is_grouped_and_agrees_with_its_result():
    result = ghz.estimate_fidelity("01" * 60, engine="stim", shots=20_000, seed=1)
    shown = heights(draw(ghz.plot_populations, result))
    assert shown[0] + shown[120] == pytest.approx(result.population)
    _, value, low, high = points(draw(ghz.plot_parity, result))[10]
    assert abs(value - result.coherence) < (high - low) * truth.SIGMAS / 4


def test_a_scan_of_outside_counts_is_drawn_against_its_angles():
    angles = np.arange(8) * np.pi / 8
    even = np.rint(500 * (1 + 0.8 * np.cos(2 * angles))).astype(int)
    counts = {
        float(a): {"00": int(n), "01": int(1000 - n)} for a, n in zip(angles, even, strict=True)
    }
    result = ghz.analyze(counts | {"ZZ": {"00": 480, "11": 420, "10": 100}})
    places, values, lows, highs = np.array(points(draw(ghz.plot_parity, result))).T
    assert places == pytest.approx(angles / np.pi)
    assert values == pytest.approx(0.8 * np.cos(2 * angles), abs=0.002)
    assert highs - lows == pytest.approx(2 * 1.96 * np.sqrt((1 - values**2) / 1000), rel=0.06)
    assert heights(draw(ghz.plot_populations, result)) == {0: 0.48, 1: 0, 2: 0.1, 3: 0.42}


def test_the_commands_draw_counts_and_say_what_is_missing(cli, tmp_path):
    (tmp_path / "c.json").write_text('{"XX": {"00": 90, "01": 10}, "YY": {"01": 90, "11": 10}}')
    assert cli("analyze c.json --plot-parity parity.svg").status == 0
    assert (tmp_path / "parity.svg").exists()
    assert "no shots in Z" in cli("analyze c.json --plot-populations z.png").err


def test_an_echo_has_no_parity():
    angles = np.arange(8) * np.pi / 4
    back = np.rint(450 * (1 + np.cos(3 * angles))).astype(int)
    counts = {
        float(a): {"000": int(n), "001": int(1000 - n)} for a, n in zip(angles, back, strict=True)
    }
    result = ghz.analyze(counts | {"ZZZ": {"000": 480, "111": 470, "001": 50}}, mqc=True)
    with pytest.raises(ghz.InputError, match="echo"):
        draw(ghz.plot_parity, result)


def test_parities_of_some_qubits_give_no_populations():
    pairs = {"ZZI": {"000": 480, "110": 500}, "IZZ": {"000": 490, "011": 490}}
    result = ghz.analyze(pairs | {"XXX": {"000": 500, "011": 480, "001": 20}})
    with pytest.raises(ghz.InputError, match="Z on every qubit"):
        draw(ghz.plot_populations, result)
