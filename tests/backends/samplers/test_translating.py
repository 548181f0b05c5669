import numpy as np
from qiskit.quantum_info import Operator

from ghz_qiskit import Preparation, line_circuit
from ghz_qiskit.backends.samplers.translating import for_device
from ghz_qiskit.circuits.guards import with_guards
from ghz_qiskit.circuits.layer import measured_circuit
from ghz_qiskit.protocol.record import Guard
from tests.backends.samplers.providers import GATES, Vendor


def test_without_rz_the_guards_still_meet_the_very_same_state():
    device = Vendor(GATES["pulses"], qubits=3).target
    plain = Preparation(circuit=line_circuit(3).copy_empty_like(), data_qubits=(0, 1))
    circuit = measured_circuit(with_guards(plain, [Guard(2, (0, 1))], device))
    angles = np.random.default_rng(1).uniform(0, 2 * np.pi, 4)
    before, after = (
        Operator(each.assign_parameters(angles).remove_final_measurements(inplace=False))
        for each in (circuit, for_device(circuit, device))
    )
    assert after.equiv(before)
