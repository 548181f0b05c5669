import numpy as np
import pytest
from matplotlib.figure import Figure

import ghz_qiskit as ghz


@pytest.mark.parametrize(
    "options", [{}, {"shots_per_setting": 10}, {"protocol": "guhne", "mitigate": True}]
)
def test_the_running_estimate_ends_at_the_result(options):
    result, ax = ghz.estimate_fidelity(3, shots=400, seed=1, **options), Figure().add_subplot()
    assert ghz.plot_running(result, ax) is ax
    estimate, threshold = ax.lines
    assert estimate.get_xydata()[-1] == pytest.approx([400, result.fidelity])
    assert list(threshold.get_ydata()) == [0.5, 0.5]
    assert "±" not in estimate.get_label()
    band = ax.collections[0].get_paths()[0].vertices
    assert np.unique(band[band[:, 0] == 400, 1]) == pytest.approx(result.interval)


@pytest.mark.parametrize(
    "options",
    [
        {"backend": "fake_kingston", "guards": True},
        {"backend": "fake_guadalupe"},
        {"backend": "aer"},
    ],
)
def test_the_device_shows_the_used_qubits_each_in_a_place_of_its_own(options):
    result = ghz.estimate_fidelity(6, engine="stim", seed=1, **options)
    ax = ghz.plot_device(result, Figure().add_subplot())
    places = {int(text.get_text()): text.get_position() for text in ax.texts}
    assert len(set(places.values())) == len(places) < 60
    dots = {dots.get_label()[:5]: dots.get_offsets() for dots in ax.collections}
    roles = {
        "Data": result.data_qubits or range(6),
        "Guard": [g.qubit for g in result.guards or ()],
    }
    assert bool(roles["Guard"]) == ("guards" in options)
    for role, qubits in roles.items():
        assert np.allclose(dots.get(role, []), [places[qubit] for qubit in sorted(qubits)])


def test_a_sweep_says_what_is_simulated_and_what_is_missing():
    swept = ghz.sweep([4, 8], backend=["fake_manila", "aer"], engine="stim", shots=300, seed=1)
    ax = ghz.plot_sweep(swept, Figure().add_subplot())
    curves = {line.get_label(): line.get_xdata() for line in ax.lines}
    assert ax.get_title() == "Simulated"
    assert np.rint(curves["fake_manila: could not be run, or kept no shot"]) == [8]
    at_four = [places[0] for places in curves.values() if round(places[0]) == 4]
    assert len(set(at_four)) == len(at_four) == 4
