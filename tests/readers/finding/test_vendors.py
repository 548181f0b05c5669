"""Each vendor's bit order, on a target that is not the same from both ends."""

import json
from types import SimpleNamespace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.primitives import BackendEstimatorV2, StatevectorEstimator
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import RuntimeEncoder

import ghz_qiskit as ghz
from tests.readers.common import COUNTS, FIDELITY, SETTINGS, TARGET, rows, write


def assert_read(data, **options):
    result = ghz.analyze(data, target=TARGET, **{"settings": SETTINGS} | options)
    assert (result.fidelity, result.shots, result.warnings) == (FIDELITY, 500, ())


def test_braket_on_its_local_simulator():
    circuits = pytest.importorskip("braket.circuits")
    device = pytest.importorskip("braket.devices").LocalSimulator()
    results = []
    for setting in COUNTS:
        circuit = circuits.Circuit().h(0).cnot(0, 1).cnot(0, 2).x(0)
        for qubit, letter in enumerate(reversed(setting)):
            for gate in {"Z": (), "X": ("h",), "Y": ("si", "h")}[letter]:
                getattr(circuit, gate)(qubit)
        results.append(device.run(circuit.measure([2, 0, 1]), shots=20).result())
    forms = {
        "measurements": lambda result: result.measurements.tolist(),
        "measurement_counts": lambda result: result.measurement_counts,
        "measurementProbabilities": lambda result: result.measurement_probabilities,
    }
    about = {"measuredQubits": results[0].measured_qubits, "taskMetadata": {"shots": 20}}
    for data in [
        results,
        *([about | {name: get(r)} for r in results] for name, get in forms.items()),
    ]:
        result = ghz.analyze(data, target=TARGET, settings=SETTINGS)
        assert (result.fidelity, result.shots) == (1, 100)


@pytest.mark.parametrize("form", ["shots", "counts"])
def test_pytket(form):
    """It packs each outcome with `packbits`, in the order of its list of bits."""

    def result(counts):
        bits = [["c", [1]], *(["flag", [n]] for n in range(7)), ["c", [0]], ["c", [2]]]
        packed = np.packbits([[b, *[1] * 7, a, c] for a, b, c in rows(counts)], axis=-1).tolist()
        listed = [{"outcome": {"width": 10, "array": [row]}, "count": 1} for row in packed]
        forms = {"shots": {"width": 10, "array": packed}, "counts": listed}
        return {"qubits": [], "bits": bits, form: forms[form]}

    write({"data.json": (results := list(map(result, COUNTS.values())))})
    assert_read("data.json", key="c")
    assert_read([SimpleNamespace(get_bitlist=None, to_dict=r.copy) for r in results], key="c")
    with pytest.raises(ghz.InputError, match="registers c, flag"):
        ghz.analyze("data.json", settings=SETTINGS)


def test_cirq():
    """A key's columns follow the qubits as they were given to `measure`."""
    arrays = [np.array(rows(counts), np.int8) for counts in COUNTS.values()]
    assert_read([SimpleNamespace(measurements={"m": array}) for array in arrays])
    apart = [{f"q({n + 9})": array[:, [n]] for n in (1, 2, 0)} for array in arrays]
    assert_read([SimpleNamespace(measurements=keys) for keys in apart])
    digits = [np.packbits(array).tobytes().hex() for array in arrays]
    packed = [{"packed_digits": text, "binary": True, "shape": [100, 1, 3]} for text in digits]
    assert_read([{"cirq_type": "ResultDict", "records": {"m": each}} for each in packed])


def test_ionq():
    """Its keys are decimal, with qubit 0 as the lowest bit."""
    histograms = [{str(int(b, 2)): n / 100 for b, n in c.items()} for c in COUNTS.values()]
    assert_read([{"shots": 100, "data": {"histogram": each}} for each in histograms])
    assert_read(histograms, shots=100)


class Frame:
    """As much of a DataFrame as is needed. Reading a CSV has turned the bits into numbers."""

    columns = ("basis", "bitstring", "count")

    def to_dict(self, orient):
        body = [(s, int(bits), n) for s, c in COUNTS.items() for bits, n in c.items()]
        return dict(zip(self.columns, np.array(body, object).T, strict=True))


def test_a_data_frame():
    assert_read(Frame(), settings=None)


@pytest.fixture(scope="module")
def state():
    circuit = QuantumCircuit(3)
    circuit.ry(1.2, 0)
    circuit.cx(0, [1, 2])
    circuit.x(0)
    return circuit


def test_estimator_results(state):
    observables = ["IZZ", "ZIZ", "ZZI", "XXX", "XYY", "YXY", "YYX"]
    options, truth = {"target": TARGET, "settings": observables}, (1 + np.sin(1.2)) / 2
    for estimator in (
        StatevectorEstimator(seed=1),
        BackendEstimatorV2(backend=AerSimulator(seed_simulator=1)),
    ):
        pubs = [(state, observables[0]), (state, observables[1:])]
        results = estimator.run(pubs, precision=0.02).result()
        result = ghz.analyze(results, **options)
        assert 0 < result.std_error < 0.02
        assert result.fidelity == pytest.approx(truth, abs=4 * result.std_error)
        write({"job.json": json.dumps(results, cls=RuntimeEncoder)})
        assert ghz.analyze("job.json", **options) == result


def test_a_backend_result_counts_its_shots_once(state):
    circuits = [state.measure_all(inplace=False), state.copy(name="ghz_x")]
    circuits[0].name = "ghz_z"
    circuits[1].h(range(3))
    circuits[1].measure_all()
    results = AerSimulator(seed_simulator=1).run(circuits, shots=50, memory=True).result()
    expected = ghz.analyze(dict(zip("ZX", results.get_counts(), strict=True)), target=TARGET)
    assert ghz.analyze(results, target=TARGET) == expected
    assert ghz.analyze(results.to_dict(), settings="Z,X").shots == 100
