"""Every kind of Target gets a GHZ state in its own gates."""

import pytest
from qiskit.providers import QubitProperties
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap, InstructionProperties, Target
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import fake_provider

from ghz_qiskit.layout.device import read_device
from ghz_qiskit.support.errors import InputError

LINE = CouplingMap.from_line(8, bidirectional=False)


@pytest.mark.parametrize("name", ["FakeKingston", "FakeSherbrooke", "FakeMiami", "FakeGuadalupeV2"])
def test_ibm_devices(search_layout, assert_prepares_ghz, name):
    target = getattr(fake_provider, name)().target
    for size, checks in [(2, False), (7, True)]:
        layout = search_layout(target, size, checks=checks, mitigate=checks)
        assert len(layout.data_qubits) == size
        assert layout.circuit.num_qubits == target.num_qubits
        assert_prepares_ghz(layout, target)


@pytest.mark.parametrize(
    "build",
    [
        lambda: GenericBackendV2(8, seed=1).target,
        lambda: GenericBackendV2(8, coupling_map=LINE, noise_info=False).target,
        lambda: AerSimulator().target,
        lambda: Target.from_configuration(["u", "cx", "measure"], 8),
        lambda: Target.from_configuration(["h", "s", "cz"]),
        lambda: Target.from_configuration(["rx", "ry", "rxx", "measure"], 8),
        lambda: Target.from_configuration(["rz", "sx", "iswap", "measure"], 8, LINE),
    ],
    ids=["generic", "uncalibrated", "aer", "uncoupled", "unbounded", "ions", "iswap"],
)
def test_other_gate_sets(search_layout, assert_prepares_ghz, build):
    target = build()
    layout = search_layout(target, 5, checks=True)
    assert len(layout.data_qubits) == 5
    assert_prepares_ghz(layout, target)


def test_a_noiseless_device_gets_the_shallowest_tree_and_no_checks(search_layout):
    layout = search_layout(Target.from_configuration(["h", "s", "cx"], 12), 8, checks=True)
    assert layout.circuit.count_ops() == {"h": 1, "cx": 7}
    assert layout.circuit.depth() == 4


def test_gaps_in_the_calibration(search_layout, make_device, assert_prepares_ghz):
    target = make_device(list(LINE))
    target.update_instruction_properties("cz", (1, 2), None)
    target.update_instruction_properties("sx", (3,), InstructionProperties())
    target.update_instruction_properties("measure", (4,), InstructionProperties(error=None))
    target.qubit_properties = [QubitProperties(), *target.qubit_properties[1:]]
    assert_prepares_ghz(search_layout(target, 8), target)


def test_gates_that_cannot_make_the_state_are_refused():
    with pytest.raises(InputError, match="one-qubit gates cannot make"):
        read_device(Target.from_configuration(["x", "cx"], 3), 2)
    assert read_device(Target.from_configuration(["rz", "sx"], 3), 2).capacity == 1
