from qiskit.quantum_info import Statevector

import ghz_qiskit as ghz
from tests.backends.ibm.common import SUBMIT, TARGET, submit


def test_a_job_runs_on_the_chosen_qubits(cli):
    assert cli(f"{SUBMIT} --physical-qubits 7,10,12,13,15 --avoid-couplers 12-13").status == 0
    result = ghz.collect("run.npz")
    assert (sorted(result.data_qubits), result.fidelity) == ([7, 10, 12, 15], 1)


def test_a_state_is_built_from_gates_and_pinned():
    submit(circuit=Statevector(ghz.line_circuit(TARGET)), physical_qubits=[3, 2, 1, 0])
    result = ghz.collect("run.npz")
    assert (sorted(result.data_qubits), result.fidelity) == ([0, 1, 2, 3], 1)
