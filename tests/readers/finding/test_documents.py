import base64
import contextlib
import importlib
import json
import zlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings, strategies as st
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.primitives import BitArray, StatevectorSampler
from qiskit_ibm_runtime import RuntimeEncoder
from qiskit_ibm_runtime.decoders.executor.decoder import ExecutorResultDecoder
from qiskit_ibm_runtime.decoders.executor_sampler.post_processor_v0_1 import (
    sampler_v2_post_processor_v0_1,
)

import ghz_qiskit as ghz

COUNTS = {
    "ZZZ": {"001": 45, "110": 45, "011": 10},
    "XXX": {"011": 90, "001": 10},
    "XYY": {"000": 50},
    "YXY": {"000": 50},
    "YYX": {"001": 50},
}
FIDELITY = (0.9 + (0.8 + 3) / 4) / 2


def from_file(document, **options):
    text = document if isinstance(document, str) else json.dumps(document)
    Path("data.json").write_text(text)
    return ghz.analyze("data.json", **options)


def each(change):
    return {setting: change(counts) for setting, counts in COUNTS.items()}


def shots(counts):
    return [bits for bits, count in counts.items() for _ in range(count)]


FORMS = {
    "counts": COUNTS,
    "lists": each(shots),
    "registers": each(lambda c: {f"{bits[0]} {bits[1:]}": n for bits, n in c.items()}),
    "hexadecimal": each(lambda c: {hex(int(bits, 2)): float(n) for bits, n in c.items()}),
    "arrays": each(lambda c: [[int(bit) for bit in bits[::-1]] for bits in shots(c)]),
    "signs": each(lambda c: [[1 - 2 * int(bit) for bit in bits[::-1]] for bits in shots(c)]),
    "wrapped": each(lambda c: {"shots": sum(c.values()), "counts": c}),
    "nested": {"qubits": [1, 2], "mean": {"XXX": 0.8}, "runs": [{"raw": COUNTS | {"shots": 1}}]},
    "listed": [{"basis": s, "counts": c, "shots": 1} for s, c in COUNTS.items()],
    "rows": [
        {"setting": s, "bits": b, "count": n} for s, c in COUNTS.items() for b, n in c.items()
    ],
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_counts(form):
    result = from_file(FORMS[form], target="001")
    assert (result.fidelity, result.shots, result.warnings) == (pytest.approx(FIDELITY), 350, ())
    assert ghz.analyze(FORMS[form], target="001") == result


@pytest.mark.parametrize(
    "change",
    [
        lambda counts: BitArray.from_counts(counts, num_bits=3),
        lambda counts: {int(bits, 2): np.int64(n) for bits, n in counts.items()},
        lambda counts: BitArray.from_counts(counts, num_bits=3).to_bool_array(order="little"),
        lambda counts: np.array(shots(counts)),
    ],
)
def test_python_objects(change):
    assert ghz.analyze(each(change), target="001").fidelity == pytest.approx(FIDELITY)
    listed = ghz.analyze(list(each(change).values()), target="001", settings=list(COUNTS))
    assert listed.fidelity == pytest.approx(FIDELITY)


@pytest.mark.parametrize(
    ("encoding", "note"),
    [
        ("utf-8-sig", "\xfc"),
        ("utf-16", ""),
        ("utf-16-le", ""),
        ("cp1252", "\xfc"),
        ("cp932", "\u8868"),
    ],
)
def test_encodings(encoding, note):
    text = json.dumps({"note": note, "raw": COUNTS}, ensure_ascii=False)
    Path("data.json").write_bytes(text.encode(encoding))
    assert ghz.analyze("data.json", target="001").fidelity == pytest.approx(FIDELITY)


def test_a_key_chooses_among_several():
    document = {"a": {"raw": COUNTS}, "b": {"raw": {"Z": {"000": 1}}}}
    for key in ("a", "a.raw", "/a/raw"):
        assert from_file(document, key=key, target="001").fidelity == pytest.approx(FIDELITY)
    for key, cause in [(None, "a.raw, b.raw"), ("raw", "Choose one"), ("c", "no counts under")]:
        with pytest.raises(ghz.InputError, match=cause):
            from_file(document, key=key)


def test_a_label_that_is_no_setting_is_named():
    result = from_file(COUNTS | {"XYY+YXY": {"000": 4}}, target="001")
    assert result.fidelity == pytest.approx(FIDELITY)
    assert "'XYY+YXY'" in result.warnings[0]


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        (COUNTS | {"XXX": {"000": 0.5, "011": 0.5}}, "setting 'XXX': .*Probabilities"),
        (COUNTS | {"XXX": {"000": 512.125}}, "not a whole number"),
        (COUNTS | {"XXX": {"000": -1}}, "negative"),
        (COUNTS | {"XXX": {"000": True}}, "not a number"),
        (COUNTS | {"XXX": {"11": 4}}, "2 bits"),
        (COUNTS | {"XXX": [11, 101]}, "as text"),
        (COUNTS | {"XXX": 0.93}, "expected counts"),
        (COUNTS | {"90": {"000": 4}}, "radians"),
        ({"000": 5, "111": 5}, "not a fidelity"),
        (list(COUNTS.values()), "--settings"),
        ('{"ZZ": {"00": 1, "00": 2}}', "'00' twice"),
        ('{"ZZ": {"00": 1,\n', "line 2"),
        pytest.param("[" * 200 + "]" * 200, "nested deeper", id="deep"),
        pytest.param("[" * 100_000, "nested deeper", id="very deep"),
    ],
)
def test_bad_documents(document, cause):
    with pytest.raises(ghz.InputError, match=f"^data.json.*{cause}"):
        from_file(document)


WORDS = "ZZ XX YY 0.5 00 11 0x3 counts setting bits results data samples schema_version __type__"
words = st.sampled_from([*WORDS.split(), "PrimitiveResult"])


@settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=150,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    st.recursive(
        st.none() | st.integers(-1, 3) | st.floats() | words,
        lambda inner: st.lists(inner, max_size=3) | st.dictionaries(words, inner, max_size=3),
        max_leaves=8,
    )
)
def test_any_document_is_read_or_refused(part):
    for document in ([part], {"ZZ": {"00": 3}, "XX": part}, [{"setting": "Z", "bits": "00"}, part]):
        with contextlib.suppress(ghz.InputError):
            assert 0 <= from_file(document).lower_bound <= 1


TARGET = ghz.Target("000000011")
SETTINGS = ["Z", *(f"{k}*pi/9" for k in range(9))]


@pytest.fixture(scope="module")
def sampled():
    """A perfect state of two bytes, with its nine angles as one swept circuit."""
    plain = QuantumCircuit(9)
    plain.h(0)
    plain.cx(0, range(1, 9))
    plain.x([0, 1])
    swept, angle = plain.copy(), Parameter("angle")
    for qubit in range(9):
        swept.rz(angle if qubit < 2 else -angle, qubit)
        swept.h(qubit)
    for circuit in (plain, swept):
        circuit.add_register(ClassicalRegister(2, "unused"))
        circuit.measure_all()
    pubs = [plain, (swept, np.arange(9).reshape(3, 3, 1) * np.pi / 9)]
    return StatevectorSampler(seed=1).run(pubs, shots=12).result()


def assert_perfect(result):
    assert (result.fidelity, result.shots) == (1, 120)


def test_sampler_results(sampled):
    options = {"target": TARGET, "settings": SETTINGS, "key": "meas"}
    assert_perfect(ghz.analyze(sampled, **options))
    text = json.dumps(sampled, cls=RuntimeEncoder)
    assert_perfect(from_file(text, **options | {"settings": ",".join(SETTINGS)}))
    for change, cause in [
        ({"key": None}, "registers unused, meas"),
        ({"key": "maes"}, "Did you mean 'meas'"),
        ({"settings": SETTINGS[1:]}, "10 sets of shots"),
    ]:
        with pytest.raises(ghz.InputError, match=cause):
            from_file(text, **options | change)


def test_hexadecimal_samples(sampled):
    arrays = [sampled[0].data.meas, *(sampled[1].data.meas[i] for i in np.ndindex(3, 3))]
    samples = [[hex(int(bits, 2)) for bits in array.get_bitstrings()] for array in arrays]
    document = {"results": [{"data": {"c": {"samples": s, "num_bits": 9}}} for s in samples]}
    assert_perfect(from_file(document, target=TARGET, settings=SETTINGS))


@pytest.mark.parametrize("version", ["0_2", "1_0", "1_1", "2_0"])
@pytest.mark.parametrize("twirled", [False, True])
def test_executor_results(sampled, version, twirled):
    models = importlib.import_module(f"ibm_quantum_schemas.executor.version_{version}")
    item_model = models.QuantumProgramResultItemModel
    tensor = item_model.model_fields["results"].annotation.__args__[1].from_numpy
    items = []
    for pub in sampled:
        arrays = {"meas": (bits := pub.data.meas.to_bool_array(order="little"))}
        if twirled:
            bits = np.stack(np.split(bits, 4, axis=-2))
            flips = np.random.default_rng(1).random((*bits.shape[:-2], 1, 9)) < 0.5
            arrays = {"meas": bits ^ flips, "measurement_flips.meas": flips}
        items.append(item_model(results={k: tensor(v) for k, v in arrays.items()}, metadata={}))
    steps = {"twirling": twirled, "meas_type": "classified", "shots": 12, "options": {}}
    text = models.QuantumProgramResultModel(
        data=items, metadata={"chunk_timing": []}, passthrough_data={"post_processor": steps}
    ).model_dump_json()
    assert_perfect(from_file(text, target=TARGET, settings=SETTINGS))
    if not twirled:  # The client undoes flips in place, on arrays that it may not write to.
        theirs = sampler_v2_post_processor_v0_1(ExecutorResultDecoder.decode(text))
        assert_perfect(ghz.analyze(theirs, target=TARGET, settings=SETTINGS))


@pytest.mark.parametrize(("shape", "cause"), [([10**9, 9], "limit"), ([8, 9], "damaged")])
def test_unpacking_is_bounded(shape, cause):
    data = base64.b64encode(zlib.compress(bytes(10**6))).decode()
    tensor = {"data": data, "shape": shape, "dtype": "bool"}
    with pytest.raises(ghz.InputError, match=cause):
        from_file({"schema_version": "v2.0", "data": [{"results": {"c": tensor}}]}, settings="Z")
