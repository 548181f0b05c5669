"""Guards, start errors, second readings and a profile's faults, on both engines."""

from collections import Counter
from datetime import datetime
from types import SimpleNamespace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from qiskit_ibm_runtime.models.backend_properties import Nduv
from scipy import stats

import ghz_qiskit as ghz
from ghz_qiskit.backends.resolving import resolve_backend
from ghz_qiskit.backends.simulators.model import Model
from ghz_qiskit.backends.simulators.noise import DeviceNoise
from ghz_qiskit.backends.simulators.simulation import predict, simulate
from ghz_qiskit.circuits.compiling import translate_in_place
from ghz_qiskit.circuits.guards import with_guards
from ghz_qiskit.protocol import words
from ghz_qiskit.protocol.drawing import with_flips
from ghz_qiskit.protocol.protocols import Kind
from ghz_qiskit.protocol.record import Guard
from tests import truth
from tests.backends.simulators.common import assert_same_distribution, assert_share, profile
from tests.circuits.devices import make_device

ENGINES = ["aer", "stim"]
TARGET = ghz.Target("010", "minus")


class Lopsided(DeviceNoise):
    def misread(self, qubit, name="measure"):
        return 0.02, 0.1 + 0.02 * qubit


def guarded(kind, noise=DeviceNoise, error=0.05, starts=()):
    """Qubit 3 guards 0 and 1, and qubit 4 guards 2."""
    edges = [(0, 1), (1, 2), (0, 3), (3, 1), (4, 2)]
    device = make_device(kind, edges, readout=dict.fromkeys(range(5), 0.1))
    for name in device.operation_names - {"rz", "measure", "if_else"}:
        for qubits, entry in device[name].items():
            entry.error = error if len(qubits) == 2 else error / 10
    circuit = translate_in_place(QuantumCircuit(5).compose(ghz.line_circuit(TARGET)), device)
    plain = ghz.Preparation(circuit=circuit, data_qubits=(0, 1, 2))
    preparation = with_guards(plain, [Guard(3, (0, 1)), Guard(4, (2,))], device)
    return preparation, Model("test", noise(device, starts), device)


@pytest.mark.parametrize(
    ("kind", "noise"), [("cz", DeviceNoise), ("ecr", Lopsided), ("ions", DeviceNoise)]
)
def test_guarded_bits_follow_aers_distribution(kind, noise):
    preparation, model = guarded(kind, noise, starts=[0.03] * 5)
    plan, tallies = with_flips(ghz.draw_plan(TARGET, 5000, seed=1), 1), []
    for engine in ENGINES:
        record = simulate(plan, preparation, model, engine, 1)
        syndromes, physical = record.checks[:, 0].tolist(), (record.bits ^ plan.flips)[:, 0]
        tallies.append(
            [
                Counter(zip(plan.kinds, record.errors, syndromes, strict=True)),
                Counter(zip(physical, syndromes, strict=True)),
            ]
        )
    for aer, stim in zip(*tallies, strict=True):
        assert_same_distribution(aer, stim)


def test_what_guards_keep_when_only_readout_is_noisy():
    preparation, model = guarded("cz", error=0)
    wrong = (np.arange(32)[:, None] >> np.arange(5)) % 2
    chances = np.where(wrong, 0.1, 0.9).prod(axis=1)
    chances *= (wrong[:, [0, 1, 3]].sum(axis=1) % 2 == 0) & (wrong[:, 2] == wrong[:, 4])
    misread = wrong[:, :3].sum(axis=1)
    f = np.average((misread % 3 == 0) + (-1) ** misread, weights=chances) / 2
    found = predict(preparation, TARGET, model, 400_000)
    assert found.predicted_fidelity == 1
    assert_share(found.predicted_acceptance, chances.sum(), 400_000)
    assert_share((1 - found.predicted_raw_fidelity) / 1.5, (1 - f) / 1.5, 400_000 * chances.sum())


@pytest.mark.parametrize("engine", ENGINES)
def test_a_start_error_spoils_the_state(engine):
    backend = profile(start_error=0.1)
    # On the first qubit it inverts the sign, and on any other it flips bits.
    result = ghz.estimate_fidelity(4, backend=backend, engine=engine, seed=1)
    truth.assert_near(result, 0.9**4)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("down", [0.3, 0.05])
def test_two_readings_with_decay(engine, down):
    start, up, lasts = 0.1, 0.03, np.exp(-0.4)
    noise = {"start_error": start, "readout_0_to_1": up, "readout_1_to_0": down}
    backend = profile(t1_us=10, gate_time_1q_ns=0, readout_time_ns=4000, **noise)
    plan = ghz.draw_plan(3, 10, calibration_shots=4000, seed=1)
    record = ghz.measure(plan, backend=backend, engine=engine)
    rows = plan.of_kind(Kind.CALIBRATION)
    assert not record.rereads[~rows].any()
    sent, first, second = (
        words.unpack(bits[rows], 3).ravel()
        for bits in (plan.flips, record.bits ^ plan.flips, record.rereads ^ plan.flips)
    )
    # A |1> that outlasts its reading did not decay early, which leaves these misreads.
    early = min(1 - np.sqrt(lasts), down / (1 - up))
    stays_and_reads_1 = lasts * (1 - down - early * up) / (1 - early)
    both = stays_and_reads_1 * (1 - down) + (1 - down - stays_and_reads_1) * up
    for flipped, one in ((False, start), (True, 1 - start)):
        a, b = first[sent == flipped], second[sent == flipped]
        assert_share(a.mean(), one * (1 - down) + (1 - one) * up, len(a))
        assert_share(b.mean(), one * lasts * (1 - down) + (1 - one * lasts) * up, len(a))
        assert_share((a & b).mean(), one * both + (1 - one) * up**2, len(a))


def test_a_devices_init_error_is_its_start_error():
    backend = FakeManilaV2()
    plain = resolve_backend(backend, None).fingerprint()
    properties = backend.properties()
    backend.properties = lambda: properties
    for qubit, value in ((0, 0.01), (1, 0.03), (2, 0.08), (3, float("nan"))):
        properties.qubits[qubit].append(Nduv(datetime.now(), "init_error", "", value))
    found = resolve_backend(backend, None)
    assert [found.model(2).noise.start_error(q) for q in range(5)] == [0.01, 0.03, 0.08, 0.03, 0.03]
    assert found.fingerprint() != plain
    other = GenericBackendV2(2, seed=1)
    other.properties = lambda: SimpleNamespace(qubits={"0": "in some other form"})
    assert resolve_backend(other, None).model(2).noise.start_error(1) == 0


def on_lima(**faults):
    return {"backend": profile(device='"fake_lima"', **faults), "preparation": "line"}


def test_faults_are_hidden_from_the_prediction_but_a_start_error_is_not():
    plain = ghz.prepare(3, **on_lima()).to_dict()
    faults = {"error_scale": 2, "dead_qubits": [1], "added_phase": 1}
    assert ghz.prepare(3, **on_lima(**faults)).to_dict() == plain
    known = ghz.prepare(3, **on_lima(start_error=0.1)).predicted_fidelity
    assert known == pytest.approx(0.9**3 * plain["predicted_fidelity"], abs=0.015)


@pytest.mark.parametrize("engine", ENGINES)
def test_scaled_errors_and_dead_qubits(engine):
    run = {"engine": engine, "seed": 1, "shots": 2000}
    assert ghz.estimate_fidelity(3, **on_lima(error_scale=0), **run).fidelity == 1
    used = ghz.prepare(2, **on_lima()).data_qubits
    truth.assert_near(ghz.estimate_fidelity(2, **on_lima(dead_qubits=[used[0]]), **run), 1 / 4)


def test_twice_the_errors_lose_twice_as_much():
    once, twice = (
        ghz.estimate_fidelity(3, shots=10**6, seed=1, **on_lima(error_scale=scale))
        for scale in (0.1, 0.2)
    )
    truth.assert_near(twice, once.fidelity**2, slack=stats.norm.isf(1e-5) * 2 * once.std_error)


def test_faults_belong_to_a_runs_identity():
    faults = [{}, {"error_scale": 2}, {"dead_qubits": [1]}, {"added_phase": 1}, {"start_error": 1}]
    backends = [resolve_backend(on_lima(**fault)["backend"], None) for fault in faults]
    assert len({repr(backend.identity()) for backend in backends}) == len(faults)
    assert backends[0].fingerprint() == {"device": "fake_lima"}
    with pytest.raises(ghz.InputError, match="from 0 to 4"):
        ghz.prepare(3, **on_lima(dead_qubits=[5]))
