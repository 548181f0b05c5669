"""Measurements in mid-circuit, corrections and any phase: Stim against Aer and against formulas."""

from collections import Counter

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Clbit, Instruction
from qiskit.circuit.classical import expr
from qiskit.transpiler import InstructionProperties

import ghz_qiskit as ghz
from ghz_qiskit.backends.config import Profile
from ghz_qiskit.backends.simulators.classical import Memory
from ghz_qiskit.backends.simulators.model import Model
from ghz_qiskit.backends.simulators.noise import DeviceNoise, ProfileNoise
from ghz_qiskit.backends.simulators.simulation import predict, simulate
from tests import truth
from tests.backends.simulators.common import assert_same_distribution, assert_share, profile
from tests.circuits.devices import make_device

ENGINES = ["aer", "stim"]
NOISE = {"depolarizing_1q": 0.02, "readout_0_to_1": 0.02, "readout_1_to_0": 0.15}


def fused(size, style="xor"):
    """Qubits 0 to size - 1 are joined by reading the parity of each neighbouring pair."""
    seen = ClassicalRegister(size - 1, "seen")
    circuit = QuantumCircuit(QuantumRegister(2 * size - 1), seen)
    circuit.h(range(size))
    for side in (0, 1):
        circuit.cx(range(side, size - 1 + side), range(size, 2 * size - 1))
    circuit.measure(range(size, 2 * size - 1), seen)
    parity = expr.lift(False)
    if style == "variable":
        parity = circuit.add_var("parity", False)
    elif style == "store":
        circuit.add_bits([parity := Clbit()])
    for qubit, bit in enumerate(seen, 1):
        if style == "xor":
            parity = expr.bit_xor(parity, bit)
            with circuit.if_test(expr.logic_not(parity)) as otherwise:
                pass
            with otherwise:
                circuit.x(qubit)
        elif style in ("store", "variable"):
            circuit.store(parity, expr.bit_xor(parity, bit))
            with circuit.if_test(expr.lift(parity)):
                circuit.x(qubit)
        elif style == "bit":
            with circuit.if_test((bit, 1)):
                circuit.x(range(qubit, size))
    if style == "register":
        for value, qubits in ((1, [1, 2]), (2, [2]), (3, [1])):
            with circuit.if_test((seen, value)):
                circuit.x(qubits)
    elif style == "switch":
        with circuit.switch(seen) as case:
            with case(0):
                pass
            with case(2):
                circuit.x(2)
            with case(case.DEFAULT):
                circuit.x(1)
                with circuit.if_test((seen[1], 0)):
                    circuit.x(2)
    return circuit


def tally(record):
    return Counter(zip(record.plan.settings(), record.errors, strict=True))


def assert_engines_agree(plan, **options):
    assert_same_distribution(*(tally(ghz.measure(plan, engine=e, **options)) for e in ENGINES))


@pytest.mark.parametrize("style", ["xor", "store", "variable", "bit", "register", "switch"])
def test_each_way_to_write_a_correction(style):
    options = {"circuit": fused(3, style), "data_qubits": [0, 1, 2], "seed": 1}
    for engine in [None] if style == "variable" else ENGINES:
        result = ghz.estimate_fidelity(3, backend="ideal", engine=engine, shots=40, **options)
        assert result.fidelity == 1
    # Each parity is 0 or 1 by chance, and a wrong correction leaves nothing of the state.
    backend = Model("test", ProfileNoise(Profile(readout_0_to_1=0.02, readout_1_to_0=0.2)))
    prepared = ghz.prepare(3, backend="ideal", circuit=fused(3, style), data_qubits=[0, 1, 2])
    found = predict(prepared, ghz.Target(3), backend, 100_000)
    assert_share((1 - found.predicted_fidelity) / 1.5, (1 - 0.89**2) / 1.5, 100_000)


def test_a_store_in_a_branch_is_made_only_where_the_branch_is_taken():
    circuit = fused(2, None)
    circuit.add_bits([wrong := Clbit()])
    with circuit.if_test((0, 1)):
        circuit.store(wrong, True)
    with circuit.if_test((wrong, 1)):
        circuit.x(1)
    options = {"circuit": circuit, "data_qubits": [0, 1], "backend": "ideal", "shots": 100}
    assert ghz.estimate_fidelity(2, **options).fidelity == 1
    with pytest.raises(ghz.InputError, match="store inside a branch"):
        ghz.estimate_fidelity(2, engine="aer", **options)


def test_a_noisy_circuit_that_measures_resets_and_turns():
    circuit = fused(2, "bit")
    circuit.rz(0.7, 1)
    circuit.reset(2)
    circuit.cx(1, 2)
    circuit.h(1)  # Measuring in X takes the qubit out, and leaves a sign to correct.
    circuit.measure(1, 0)
    with circuit.if_test((0, 1)):
        circuit.z(0)
    plan = ghz.draw_plan(2, 2400, fit_phase=True, shots_per_setting=1, seed=1)
    backend = profile(start_error=0.03, **NOISE)
    assert_engines_agree(plan, circuit=circuit, data_qubits=[0, 2], backend=backend)


@pytest.mark.parametrize("engine", ENGINES)
def test_qubits_wait_once_for_the_measurement_and_the_correction(engine):
    times = {"gate_time_1q_ns": 0, "gate_time_2q_ns": 0, "readout_time_ns": 1000}
    backend = profile(t2_us=10, feed_forward_time_ns=2000, **times)
    blocks = {"shots": 12_000, "shots_per_setting": 500, "seed": 1}
    options = {"circuit": fused(3), "data_qubits": [0, 1, 2], "backend": backend}
    result = ghz.estimate_fidelity(3, engine=engine, **options, **blocks)
    truth.assert_near(result, (1 + np.exp(-3 * 0.3)) / 2)


@pytest.mark.parametrize("engine", ENGINES)
def test_each_kind_of_measurement_has_its_own_misreads(engine):
    device = make_device("cx", [(0, 1), (1, 2)], readout={0: 0, 1: 0, 2: 0.05})
    second = Instruction("measure_2", 1, 1, [])
    device.add_instruction(second, {(2,): InstructionProperties(1e-6, 0.3)})
    circuit = QuantumCircuit(3, 1)
    circuit.append(second, [2], [0])
    with circuit.if_test((0, 1)):
        circuit.x(1)
    preparation = ghz.Preparation(circuit=circuit, data_qubits=(0, 1), check_qubits=(2,))
    plan = ghz.draw_plan(2, 6000, shots_per_setting=500, seed=1)
    record = simulate(plan, preparation, Model("test", DeviceNoise(device), device), engine, 1)
    in_z = np.array(plan.settings()) == "ZZ"
    assert_share(record.errors[in_z].mean(), 0.3, in_z.sum())
    assert_share(record.checks.mean(), 0.05, len(plan))


def turned_three_ways():
    """The phase enters at the root, on an inverted qubit and in the X basis."""
    circuit = QuantumCircuit(3)
    circuit.rz(0.2, 2)
    circuit.h(0)
    circuit.t(0)
    circuit.cx([0, 1], [1, 2])
    circuit.x(1)
    circuit.rz(-0.5, 1)
    circuit.h(2)
    circuit.rx(0.9, 2)
    circuit.h(2)
    return circuit


@pytest.mark.parametrize("drawn", [{"fit_phase": True}, {"protocol": "guhne"}])
def test_any_phase_and_any_angle_agree_with_aer(drawn):
    plan = ghz.draw_plan(ghz.Target("101", "minus", 0.4), 4000, seed=1, **drawn)
    backend = profile(depolarizing_2q=0.3, start_error=0.05)
    assert_engines_agree(plan, circuit=turned_three_ways(), backend=backend)


@pytest.mark.parametrize("protocol", ["ruan", "guhne", "dfe"])
@pytest.mark.parametrize("bits", ["010", "101", "110"])
def test_any_phase_gives_its_fidelity(protocol, bits):
    target, circuit = ghz.Target(bits, "minus", 0.4), turned_three_ways()
    options = {"backend": "ideal", "engine": "stim", "shots": 200_000, "seed": 1}
    result = ghz.estimate_fidelity(target, circuit=circuit, protocol=protocol, **options)
    truth.assert_near(result, truth.fidelity(circuit, target))


@pytest.mark.parametrize(("engine", "size"), [("aer", 3), ("stim", 120)])
def test_the_fit_finds_an_added_phase(engine, size):
    target, backend = ghz.Target("1" * size, phase=0.3), profile(added_phase=1.1)
    options = {"backend": backend, "engine": engine, "shots": 1500, "seed": 1}
    fitted = ghz.estimate_fidelity(target, fit_phase=True, **options)
    assert abs(fitted.phase - 1.4) < truth.SIGMAS * fitted.phase_error
    assert ghz.estimate_fidelity(target, phase_offset=1.1, **options).fidelity == 1


def test_a_wide_dynamic_circuit_goes_to_stim():
    options = {"circuit": fused(70), "data_qubits": range(70), "backend": "ideal"}
    result = ghz.estimate_fidelity(70, **options)
    assert (result.fidelity, result.engine) == (1, "stim")


@pytest.mark.parametrize("width", [5, 70])
def test_expressions_on_registers(width):
    register, numbers = ClassicalRegister(width), [0, 3, 2 ** (width - 1) + 1, 2**width - 1]
    memory, wires = Memory(4), {bit: bit for bit in register}
    for at, bit in enumerate(register):
        memory.values[bit] = np.array([bool(number >> at & 1) for number in numbers])
    circuit = QuantumCircuit(QuantumRegister(1), register)
    circuit.store(register, expr.bit_not(expr.shift_left(register, 1)))
    memory.store(circuit.data[0].operation, wires)
    now = [~(number << 1) % 2**width for number in numbers]
    tests = [
        ((register, now[2]), [value == now[2] for value in now]),
        (expr.less(register, now[1]), [value < now[1] for value in now]),
        (expr.index(register, 2), [bool(value & 4) for value in now]),
    ]
    for test, expected in tests:
        circuit.if_test(test, QuantumCircuit(1), [0], [])
        assert memory.branches(circuit.data[-1].operation, wires)[0].tolist() == expected
