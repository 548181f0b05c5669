"""Where a run's qubits lie, and which of them each coupler's errors would flip."""

from typing import Any

import stim

from ghz_qiskit.backends.config import Profile
from ghz_qiskit.backends.simulators.model import Model
from ghz_qiskit.backends.simulators.noise import ProfileNoise
from ghz_qiskit.backends.simulators.stim_circuits import Program
from ghz_qiskit.backends.simulators.stim_gates import NotCliffordError
from ghz_qiskit.backends.simulators.stim_reference import Reference
from ghz_qiskit.circuits.layer import read_qubits
from ghz_qiskit.circuits.preparation import Preparation
from ghz_qiskit.support.errors import InputError

_MAX_TRACED_GATES = 3000


def describe_layout(preparation: Preparation, model: Model) -> dict[str, Any]:
    """What a record keeps so that it can be diagnosed and drawn without the device."""
    layout = read_qubits(preparation) | {"gates": _trace(preparation)}
    if model.device is not None:
        couplers = model.device.build_coupling_map() or ()
        layout["couplers"] = [list(pair) for pair in sorted({tuple(sorted(p)) for p in couplers})]
    return layout


def _trace(preparation: Preparation) -> list[dict[str, Any]]:
    """Each two-qubit gate, with the sets of qubits that its errors flip.

    A set is a hexadecimal number with a bit for each data qubit and then for each check.
    """
    width = len(preparation.data_qubits) + len(preparation.check_qubits)
    if preparation.circuit.has_control_flow_op():
        return []
    try:
        program = Program(preparation, None, ProfileNoise(Profile()))
        pairs = [qubits for qubits, _ in program.ideal if len(qubits) == 2]
        if not 0 < len(pairs) <= _MAX_TRACED_GATES:
            return []
        Reference(program, preparation.qubits, 0)  # It shows that the turns flip nothing.
    except (NotCliffordError, InputError):  # The latter is a delay that only hardware can time.
        return []
    # One frame for each of the four errors that generate all errors of a gate.
    frames = stim.FlipSimulator(
        batch_size=4 * len(pairs),
        num_qubits=len(program.index),
        disable_stabilizer_randomization=True,
    )
    frame, pending = 0, []
    for qubits, part in program.ideal:
        pending += [part] if isinstance(part, str) else []
        if len(qubits) == 2:
            frames.do(stim.Circuit("\n".join(pending)))
            pending = []
            for qubit in qubits:
                for pauli in "XZ":
                    frames.set_pauli_flip(
                        pauli, qubit_index=program.index[qubit], instance_index=frame
                    )
                    frame += 1
    frames.do(stim.Circuit("\n".join(pending)))
    flipped = frames.to_numpy(bit_packed=True, transpose=True, output_xs=True)[0]
    sets = [int.from_bytes(row.tobytes(), "little") % (1 << width) for row in flipped]
    return [
        {
            "qubits": list(pair),
            "flips": [f"{s:x}" for s in sorted(set(sets[4 * g : 4 * g + 4]) - {0})],
        }
        for g, pair in enumerate(pairs)
    ]
