"""Circuits as OpenQASM 2 or 3, QPY and pictures."""

import io

from qiskit import QuantumCircuit, qpy

from ghz_qiskit.circuits.limits import MAX_CIRCUIT_BYTES
from ghz_qiskit.circuits.preparation import Preparation, active_qubits
from ghz_qiskit.circuits.qasm.faults import LineError
from ghz_qiskit.support.errors import InputError, first_line
from ghz_qiskit.support.paths import PathLike, as_path
from ghz_qiskit.support.text import decode, read_bytes

_MAX_DRAWN_QUBITS = 200
SUFFIXES = (".qpy", ".qasm", ".png")


def load_circuit(path: PathLike) -> QuantumCircuit:
    """The one circuit in a file. The contents decide the format, not the name."""
    content = read_bytes(path, MAX_CIRCUIT_BYTES)
    try:
        if not content.startswith(b"QISKIT"):
            from ghz_qiskit.circuits.qasm.text import loads  # Its parser is slow to load.

            return loads(decode(content, "it"), as_path(path).parent)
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


def dump_circuit(preparation: Preparation, suffix: str) -> bytes:
    """A preparation as QPY, OpenQASM 3 or a picture, by one of the `SUFFIXES`."""
    circuit, stream = preparation.circuit, io.BytesIO()
    if suffix == ".qpy":
        qpy.dump(circuit, stream)
    elif suffix == ".qasm":
        from ghz_qiskit.circuits.qasm.text import dumps

        stream.write(dumps(preparation).encode())
    elif len(active_qubits(circuit)) > _MAX_DRAWN_QUBITS:
        raise InputError(f"A picture holds {_MAX_DRAWN_QUBITS} qubits. Write .qpy or .qasm.")
    else:
        figure = circuit.draw("mpl", idle_wires=False, fold=-1, cregbundle=False)
        figure.savefig(stream, format="png", dpi=min(100, 8000 / max(figure.get_size_inches())))
    return stream.getvalue()
