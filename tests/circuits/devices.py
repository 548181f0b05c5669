"""Made-up devices in each maker's gates."""

import itertools

from qiskit.circuit import IfElseOp, Measure, Parameter
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.transpiler import InstructionProperties, Target

from ghz_qiskit.backends.simulators.model import Model
from ghz_qiskit.backends.simulators.noise import DeviceNoise

GATES = {
    "cz": ("rz", "sx", "x", "cz"),
    "ecr": ("rz", "sx", "x", "ecr"),
    "cx": ("rz", "sx", "x", "cx"),
    "ions": ("rz", "rx", "ry", "rxx"),
    "iqm": ("r", "cz"),
    "iswap": ("rz", "sx", "x", "iswap"),
}


def make_device(kind, edges, *, readout=None, dead=(), dynamic=True, errors=(2e-4, 3e-3)):
    """Each edge has its gate in that direction alone. `errors` are a pulse's and a gate's."""
    qubits = range(1 + max(itertools.chain(*edges)))
    device = Target(num_qubits=len(qubits))
    for name in GATES[kind]:
        gate = get_standard_gate_name_mapping()[name]
        if gate.params:
            gate = gate.base_class(*(Parameter(f"p{k}") for k in range(len(gate.params))))
        if gate.num_qubits == 2:
            entries = {e: InstructionProperties(7e-8, 1 if e in dead else errors[1]) for e in edges}
        else:
            pulse = (0, 0) if name == "rz" else (3e-8, errors[0])
            entries = {(q,): InstructionProperties(*pulse) for q in qubits}
        device.add_instruction(gate, entries)
    misread = {(q,): (readout or {}).get(q, 0.01) for q in qubits}
    device.add_instruction(
        Measure(), {q: InstructionProperties(1e-6, error) for q, error in misread.items()}
    )
    if dynamic:
        device.add_instruction(IfElseOp, name="if_else")
    return device


def model_of(device):
    return Model("made up", DeviceNoise(device), device)
