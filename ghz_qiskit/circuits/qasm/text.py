"""OpenQASM in and out, with the roles of a saved preparation's qubits."""

import contextlib
import re
from pathlib import Path

from qiskit import QuantumCircuit, qasm2, qasm3
from qiskit.circuit.classical import types
from qiskit.exceptions import QiskitError

from ghz_qiskit.circuits.limits import MAX_CIRCUIT_BYTES, MAX_OPERATIONS, MAX_WIDTH
from ghz_qiskit.circuits.preparation import Preparation
from ghz_qiskit.circuits.qasm.faults import LineError
from ghz_qiskit.circuits.qasm.parsing import is_version_2, without_comments
from ghz_qiskit.circuits.qasm.program import read_program
from ghz_qiskit.circuits.wires import is_measurement, walk
from ghz_qiskit.support.errors import InputError, first_line
from ghz_qiskit.support.text import decode, read_bytes

_REGISTER = re.compile(r"\b[qc]reg\s+(\w+)\s*\[\s*(\d+)")
# OpenQASM has no metadata, so a written file names its qubits in comments.
_ROLE = re.compile(r"^// (data_qubits|check_qubits): ([\d,]+)\s*$", re.MULTILINE)
_GUARD = re.compile(r"^// guard (\d+) reads ([\d,]+)\s*$", re.MULTILINE)


def loads(text: str, folder: Path) -> QuantumCircuit:
    """The circuit of a file in this folder."""

    def include(name: str) -> str:
        return without_comments(decode(read_bytes(folder / name, MAX_CIRCUIT_BYTES), name))

    text = re.sub(r"\r\n?", "\n", text)
    if not (code := without_comments(text)).strip():
        raise InputError("it is empty")
    if (circuit := _plain_version_2(code, folder)) is None:
        circuit = read_program(code, include)
    circuit.metadata = {role: _numbers(listed) for role, listed in _ROLE.findall(text)}
    if guards := _GUARD.findall(text):
        circuit.metadata["guards"] = [{"qubit": int(q), "reads": _numbers(r)} for q, r in guards]
    return circuit


def _plain_version_2(code: str, folder: Path) -> QuantumCircuit | None:
    """Qiskit's parser is a hundred times faster, but takes no dialect and heeds no limit."""
    if not is_version_2(code) or re.search(r"hqslib1|\bopaque\s+(?!delay\b)", code):
        return None
    defined = set(re.findall(r"\bgate\s+(\w+)", code))
    if defined and re.search(r"\bif\b", code):  # It unrolls a gate that stands under an if.
        return None
    known = [gate for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if gate.name not in defined]
    sizes = {name: int(size) for name, size in _REGISTER.findall(code)}
    whole = (sizes.get(name, 0) for name in re.findall(r"\b(\w+)\s*[,;]", code))
    if sum(sizes.values()) <= 2 * MAX_WIDTH and sum(whole) <= MAX_OPERATIONS:
        with contextlib.suppress(qasm2.QASM2Error):
            return qasm2.loads(
                code,
                include_path=(folder,),
                custom_instructions=known,
                custom_classical=qasm2.LEGACY_CUSTOM_CLASSICAL,
            )
    return None


def _numbers(listed: str) -> list[int]:
    return [int(number) for number in listed.split(",")]


def dumps(preparation: Preparation) -> str:
    """A preparation as OpenQASM 3."""
    circuit = preparation.circuit
    names = {item.name for item, _ in walk(circuit)}
    others = set(filter(is_measurement, names)) - {"measure"}
    calls = {name: qasm3.DefcalInstruction(name, 0, 1, types.Bool()) for name in others}
    try:
        code: str = qasm3.dumps(circuit, implicit_defcals=calls)
        if names & {
            "store",
            "for_loop",
            "while_loop",
            "switch_case",
        }:  # Not all of these read back.
            read_program(code, str)
    except (QiskitError, LineError, RecursionError) as error:
        raise InputError(
            f"OpenQASM cannot hold this circuit ({first_line(error)}). Write .qpy."
        ) from error
    roles = {"data_qubits:": preparation.data_qubits, "check_qubits:": preparation.check_qubits}
    roles |= {f"guard {qubit} reads": reads for qubit, reads in preparation.guards}
    notes = [f"// {role} {','.join(map(str, q))}\n" for role, q in roles.items() if q]
    return code + "".join(notes)
