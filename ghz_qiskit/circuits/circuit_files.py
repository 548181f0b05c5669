"""Circuits as OpenQASM 2 or 3, QPY and pictures."""

import contextlib
import io
import re
from pathlib import Path

from qiskit import QuantumCircuit, qasm2, qasm3, qpy

from ghz_qiskit.circuits.preparation import Preparation, active_qubits
from ghz_qiskit.protocol.target import MAX_QUBITS
from ghz_qiskit.support.errors import InputError, first_line
from ghz_qiskit.support.paths import PathLike, as_path
from ghz_qiskit.support.text import decode, read_bytes

MAX_CIRCUIT_BYTES = 16 << 20
MAX_WIDTH = 2 * MAX_QUBITS
_MAX_DRAWN_QUBITS = 200
SUFFIXES = (".qpy", ".qasm", ".png")
_COMMENT = re.compile(r"//[^\n]*|/\*(?:.*?\*/|.*)", re.DOTALL)
_SIZE = re.compile(r"\b(?:[qc]reg\s+\w+|(?:qu)?bit)\s*\[\s*([^\]\s]*)\s*(.?)")
_PHYSICAL = re.compile(r"\$(\d+)")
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
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # The parsers raise anything, even Rust's panics.
        cause = first_line(error if str(error).strip("'\"") else error.__cause__ or error)
        raise InputError(f"{path} is not a valid OpenQASM or QPY circuit: {cause}.") from error
    return circuits[0]


def _parse_qasm(text: str, folder: Path) -> QuantumCircuit:
    code = _COMMENT.sub(" ", text)
    if not code.strip():
        raise InputError("it is empty")
    # The parsers build every bit that a file declares before anything can be checked.
    sizes = _SIZE.findall(code)
    if not all(size.isdecimal() and end == "]" for size, end in sizes):
        raise InputError("a register's size is not a plain number")
    declared = sum(int(size) for size, _ in sizes)
    if max([declared // 2, *map(int, _PHYSICAL.findall(code))]) > MAX_WIDTH:
        raise InputError(f"its registers are beyond the limit of {MAX_WIDTH:,} qubits")
    if re.match(r"\s*OPENQASM\s+2", code) or ("qelib1.inc" in code and "OPENQASM" not in code):
        circuit = qasm2.loads(
            _COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text),
            include_path=(folder,),
            custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS,
            custom_classical=qasm2.LEGACY_CUSTOM_CLASSICAL,
        )
    else:
        with contextlib.redirect_stderr(complaints := io.StringIO()):  # The lexer prints.
            try:
                circuit = qasm3.loads(text)
            except Exception as error:
                raise InputError(complaints.getvalue() or str(error) or "a syntax error") from error
    circuit.metadata = {role: _numbers(listed) for role, listed in _ROLE.findall(text)}
    if guards := _GUARD.findall(text):
        circuit.metadata["guards"] = [{"qubit": int(q), "reads": _numbers(r)} for q, r in guards]
    return circuit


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
        stream.write((qasm3.dumps(circuit) + "".join(notes)).encode())
    elif len(active_qubits(circuit)) > _MAX_DRAWN_QUBITS:
        raise InputError(f"A picture holds {_MAX_DRAWN_QUBITS} qubits. Write .qpy or .qasm.")
    else:
        figure = circuit.draw("mpl", idle_wires=False, fold=-1)
        figure.savefig(stream, format="png", dpi=min(100, 8000 / max(figure.get_size_inches())))
    return stream.getvalue()
