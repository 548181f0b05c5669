"""Circuits as OpenQASM 2 or 3, QPY and pictures."""

import contextlib
import io
import re
from pathlib import Path

from qiskit import QuantumCircuit, qasm2, qasm3, qpy
from qiskit.circuit.classical import types
from qiskit.exceptions import QiskitError

from ghz_qiskit.circuits.limits import MAX_OPERATIONS, MAX_WIDTH
from ghz_qiskit.circuits.preparation import Preparation, active_qubits
from ghz_qiskit.circuits.qasm.parsing import LineError, is_version_2, without_comments
from ghz_qiskit.circuits.qasm.program import read_program
from ghz_qiskit.circuits.wires import is_measurement, walk
from ghz_qiskit.support.errors import InputError, first_line
from ghz_qiskit.support.paths import PathLike, as_path
from ghz_qiskit.support.text import decode, read_bytes

MAX_CIRCUIT_BYTES = 16 << 20
_MAX_DRAWN_QUBITS = 200
SUFFIXES = (".qpy", ".qasm", ".png")
_REGISTER = re.compile(r"\b[qc]reg\s+(\w+)\s*\[\s*(\d+)")
# OpenQASM has no metadata, so a written file names its qubits in comments.
_ROLE = re.compile(r"^// (data_qubits|check_qubits): ([\d,]+)\s*$", re.MULTILINE)
_GUARD = re.compile(r"^// guard (\d+) reads ([\d,]+)\s*$", re.MULTILINE)


def load_circuit(path: PathLike) -> QuantumCircuit:
    """The one circuit in a file. The contents decide the format, not the name."""
    content = read_bytes(path, MAX_CIRCUIT_BYTES)
    try:
        if not content.startswith(b"QISKIT"):
            return _parse_qasm(decode(content, "it"), as_path(path).parent)
        circuits = qpy.load(io.BytesIO(content))
        if len(circuits) != 1:
            raise InputError(f"it holds {len(circuits)} circuits, not one")
    except LineError as error:
        raise InputError(f"{path}, {error}.") from error
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # The parsers raise anything, even Rust's panics.
        cause = "it nests too deeply" if isinstance(error, RecursionError) else first_line(error)
        raise InputError(f"{path} cannot be read as OpenQASM or QPY: {cause}.") from error
    return circuits[0]


def _parse_qasm(text: str, folder: Path) -> QuantumCircuit:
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
    if {"gate", "if"} <= {*re.findall(r"\b(?:gate|if)\b", code)}:  # It unrolls a gate under an if.
        return None
    sizes = {name: int(size) for name, size in _REGISTER.findall(code)}
    whole = (sizes.get(name, 0) for name in re.findall(r"\b(\w+)\s*[,;]", code))
    if sum(sizes.values()) <= 2 * MAX_WIDTH and sum(whole) <= MAX_OPERATIONS:
        with contextlib.suppress(qasm2.QASM2Error):
            return qasm2.loads(
                code,
                include_path=(folder,),
                custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS,
                custom_classical=qasm2.LEGACY_CUSTOM_CLASSICAL,
            )
    return None


def _numbers(listed: str) -> list[int]:
    return [int(number) for number in listed.split(",")]


def dump_circuit(preparation: Preparation, suffix: str) -> bytes:
    """A preparation as QPY, OpenQASM 3 or a picture, by one of the `SUFFIXES`."""
    circuit, stream = preparation.circuit, io.BytesIO()
    if suffix == ".qpy":
        qpy.dump(circuit, stream)
    elif suffix == ".qasm":
        roles = {"data_qubits:": preparation.data_qubits, "check_qubits:": preparation.check_qubits}
        roles |= {f"guard {qubit} reads": reads for qubit, reads in preparation.guards}
        notes = [f"// {role} {','.join(map(str, q))}\n" for role, q in roles.items() if q]
        stream.write((_dump_qasm(circuit) + "".join(notes)).encode())
    elif len(active_qubits(circuit)) > _MAX_DRAWN_QUBITS:
        raise InputError(f"A picture holds {_MAX_DRAWN_QUBITS} qubits. Write .qpy or .qasm.")
    else:
        figure = circuit.draw("mpl", idle_wires=False, fold=-1, cregbundle=False)
        figure.savefig(stream, format="png", dpi=min(100, 8000 / max(figure.get_size_inches())))
    return stream.getvalue()


def _dump_qasm(circuit: QuantumCircuit) -> str:
    others = {item.name for item, _ in walk(circuit) if is_measurement(item)} - {"measure"}
    calls = {name: qasm3.DefcalInstruction(name, 0, 1, types.Bool()) for name in others}
    try:
        code: str = qasm3.dumps(circuit, implicit_defcals=calls)
        if circuit.has_control_flow_op() or circuit.num_vars:  # Write only what can be read.
            read_program(code, str)
    except (QiskitError, LineError) as error:
        raise InputError(
            f"OpenQASM cannot hold this circuit ({first_line(error)}). Write .qpy."
        ) from error
    return code
