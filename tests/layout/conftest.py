"""Made-up devices, and an account of circuit noise that shares no code with the search."""

import math
import random

import numpy as np
import pytest
import stim
from qiskit.circuit import Measure, Parameter
from qiskit.circuit.library import CZGate, RZGate, SXGate, XGate
from qiskit.providers import QubitProperties
from qiskit.transpiler import InstructionProperties, Target

from ghz_qiskit.layout.device import read_device
from ghz_qiskit.layout.objective import Request
from ghz_qiskit.layout.result import build_layout
from ghz_qiskit.layout.search import search


def _search_layout(target, size, *, seed=0, start_errors=(), **asked):
    device, request = read_device(target, size, start_errors), Request(size, **asked)
    return build_layout(device, request, search(device, request, seed))


def _make_device(edges, *, gate=None, seed=0, errors=None, readout=None, t2=None):
    """A device with random calibration; `errors`, `readout` and `t2` plant chosen values."""
    rng = random.Random(seed)
    qubits = range(1 + max(map(max, edges)))

    def draw(planted, key, low, high):
        return (planted or {}).get(key, rng.uniform(low, high))

    lifetimes = [QubitProperties(rng.uniform(2e-4, 3e-4), draw(t2, q, 1e-4, 3e-4)) for q in qubits]
    target = Target(num_qubits=len(qubits), qubit_properties=lifetimes)
    pulses = {(q,): InstructionProperties(3.2e-8, rng.uniform(1e-4, 3e-4)) for q in qubits}
    target.add_instruction(SXGate(), pulses)
    target.add_instruction(XGate(), pulses)
    target.add_instruction(
        RZGate(Parameter("a")), dict.fromkeys(pulses, InstructionProperties(0, 0))
    )
    target.add_instruction(
        Measure(),
        {(q,): InstructionProperties(1e-6, draw(readout, q, 4e-3, 0.012)) for q in qubits},
    )
    target.add_instruction(
        gate or CZGate(),
        {e: InstructionProperties(7e-8, draw(errors, e, 1e-3, 4e-3)) for e in edges},
    )
    return target


def _steps(circuit):
    for item in circuit.data:
        yield item.operation, tuple(circuit.find_bit(qubit).index for qubit in item.qubits)


def _tableau(gate):
    return stim.Tableau.from_unitary_matrix(gate.to_matrix(), endian="little")


def _assert_prepares_ghz(layout, target):
    state = stim.TableauSimulator()
    for gate, qubits in _steps(layout.circuit):
        assert target.instruction_supported(gate.name, qubits)
        state.do_tableau(_tableau(gate), qubits)
    data, width = layout.data_qubits, layout.circuit.num_qubits
    stabilizers = [dict.fromkeys(data, "X"), *({data[0]: "Z", q: "Z"} for q in data[1:])]
    stabilizers += [{q: "Z"} for q in range(width) if q not in data]
    for letters in stabilizers:
        pauli = stim.PauliString("".join(letters.get(q, "_") for q in range(width)))
        assert state.peek_observable_expectation(pauli) == 1

    used = {qubit for _, qubits in _steps(layout.circuit) for qubit in qubits}
    assert sorted(data + layout.check_qubits + layout.bridge_qubits) == sorted(used)


def _noisy_circuit(layout, target):
    """Gates run as late as possible and depolarize; waits suffer Pauli-twirled T1 and T2."""
    backwards, busy = [], {}
    for gate, qubits in reversed(list(_steps(layout.circuit))):
        calibration = target[gate.name][qubits]
        end = max(busy.get(q, 0) for q in qubits)
        step = stim.Circuit()
        for part in _tableau(gate).to_circuit():
            step.append(part.name, [qubits[t.value] for t in part.targets_copy()])
        step.append(
            f"DEPOLARIZE{len(qubits)}", qubits, calibration.error * (1 + 0.5 ** len(qubits))
        )
        for q in qubits:
            wait, life = end - busy.get(q, 0), target.qubit_properties[q]
            flip = -math.expm1(-wait / life.t1) / 4
            phase = -math.expm1(-wait / life.t2) / 2 - flip
            step.append("PAULI_CHANNEL_1", [q], [flip, flip, phase])
            busy[q] = end + calibration.duration
        backwards.append(step)
    return sum(reversed(backwards), stim.Circuit())


def _count_errors(layout, target):
    """Expected (unseen bit flips, phase flips, caught errors), from Stim's list of every fault."""
    circuit, data = _noisy_circuit(layout, target), layout.data_qubits
    products = [f"Z{q}" for q in layout.check_qubits] + [f"Z{data[0]}*Z{q}" for q in data[1:]]
    for q in layout.check_qubits:
        circuit.append("X_ERROR", [q], target["measure"][q,].error)
    for product in [*products, "*".join(f"X{q}" for q in data)]:
        circuit += stim.Circuit(f"MPP {product}\nDETECTOR rec[-1]")
    counts = np.zeros(3)
    for fault in circuit.detector_error_model(approximate_disjoint_errors=True).flattened():
        if fault.type == "error":
            first = min(detector.val for detector in fault.targets_copy())
            kind = 2 if first < len(layout.check_qubits) else 0 if first < len(products) else 1
            counts[kind] += fault.args_copy()[0]
    return counts


@pytest.fixture(scope="session")
def make_device():
    return _make_device


@pytest.fixture(scope="session")
def assert_prepares_ghz():
    return _assert_prepares_ghz


@pytest.fixture(scope="session")
def count_errors():
    return _count_errors


@pytest.fixture(scope="session")
def search_layout():
    return _search_layout
