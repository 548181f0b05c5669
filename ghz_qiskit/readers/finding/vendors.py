"""Each vendor's results as plain lists, mappings and arrays, with index i for qubit i.

Results are told by their shape, so none of the packages is imported.
"""

import tokenize
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from ghz_qiskit.readers.finding.samplers import Decoder, qiskit_json, qiskit_object
from ghz_qiskit.readers.opening.inputs import natural_key
from ghz_qiskit.support.errors import InputError, first_line

_DAMAGE = (
    *(LookupError, TypeError, ValueError, AttributeError, ArithmeticError, EOFError),
    *(SyntaxError, tokenize.TokenError, zlib.error),
)
_BRAKET_FORMS = (
    *("measurements", "measurementCounts", "measurement_counts"),
    *("measurementProbabilities", "measurement_probabilities"),
)


def translate(node: Any, decoder: Decoder) -> tuple[Any, str]:
    """A vendor's result in plain form with a note on its bit order, or else the node itself."""
    try:
        for read, note in _READERS.items():
            if (plain := read(node, decoder)) is not None:
                return plain, note
    except InputError:
        raise
    except _DAMAGE as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else first_line(error)
        raise InputError(f"the result is damaged ({cause}). Download it again.") from error
    return node, ""


def _braket(node: Any, _: Decoder) -> Any:
    """Columns and letters follow `measuredQubits`, from the left."""
    if hasattr(node, "measured_qubits") and hasattr(node, "measurements"):
        node = {"measurements": node.measurements, "measuredQubits": node.measured_qubits}
    if not isinstance(node, dict):
        return None
    qubits = node.get("measuredQubits") or node.get("measured_qubits")
    form = next((name for name in _BRAKET_FORMS if node.get(name) is not None), None)
    if form is None or (qubits is None and form.islower()):
        return None
    shots = node[form]
    order = np.argsort(qubits or range(len(next(iter(shots))))).tolist()
    if isinstance(shots, Mapping):
        if not all(len(bits) == len(order) and not bits.strip("01") for bits in shots):
            return None
        shots = {"".join(bits[i] for i in order[::-1]): value for bits, value in shots.items()}
    elif (shots := np.asarray(shots)).ndim != 2 or shots.shape[1] != len(order):
        return None
    else:
        shots = shots[:, order]
    return {name: node[name] for name in node if name not in _BRAKET_FORMS} | {form: shots}


def _pytket(node: Any, decoder: Decoder) -> Any:
    """An outcome is packed into bytes in the order of `bits`, from the top bit of the first."""
    if hasattr(node, "get_bitlist") and hasattr(node, "to_dict"):
        node = node.to_dict()
    if not (isinstance(node, dict) and "qubits" in node and isinstance(node.get("bits"), list)):
        return None
    if not (isinstance(node.get("shots"), dict) or isinstance(node.get("counts"), list)):
        return None
    registers: dict[str, list[Any]] = {}
    for column, (name, index) in enumerate(node["bits"]):
        registers.setdefault(name, []).append((index, column))
    order = [column for n in decoder.choose(list(registers)) for _, column in sorted(registers[n])]

    def unpack(rows: Any) -> Any:
        return np.unpackbits(np.array(rows, np.uint8), axis=1)[:, order]

    rest = {name: value for name, value in node.items() if name not in ("bits", "shots", "counts")}
    if isinstance(node.get("shots"), dict):
        return rest | {"bits": unpack(node["shots"]["array"])}
    counts: dict[Any, Any] = {}
    outcomes = unpack([entry["outcome"]["array"][0] for entry in node["counts"]]).tolist()
    for bits, entry in zip(map(tuple, outcomes), node["counts"], strict=True):
        counts[bits] = counts.get(bits, 0) + entry["count"]
    return rest | {"counts": counts}


def _cirq(node: Any, decoder: Decoder) -> Any:
    """Each key has a row for each shot, and a column for each qubit as `measure` was given them."""
    if isinstance(node, dict) and node.get("cirq_type") in ("Result", "ResultDict", "TrialResult"):
        packed = node.get("records") or node["measurements"]
        keys = {name: _cirq_digits(digits, decoder) for name, digits in packed.items()}
        params = node.get("params", {}).get("param_dict", ())
    elif not isinstance(node, Mapping) and isinstance(getattr(node, "measurements", 0), Mapping):
        keys = {str(name): np.asarray(shots) for name, shots in node.measurements.items()}
        params = getattr(getattr(node, "params", None), "param_dict", ())
    else:
        return None
    if not set(decoder.keys) & set(keys) and all(shots.shape[1] == 1 for shots in keys.values()):
        keys = {"": np.hstack([keys[name] for name in sorted(keys, key=natural_key)])}
    fields = {str(name): value for name, value in dict(params).items()}
    return {"bits": decoder.join(keys, np.asarray), "params": fields}


def _cirq_digits(digits: Mapping[str, Any], decoder: Decoder) -> Any:
    shape = digits["shape"]
    if not digits["binary"] or shape[1:-1] not in ([], [1]):
        raise InputError("a key of the Cirq result does not hold one bit for each qubit and shot.")
    bits = np.unpackbits(np.frombuffer(bytes.fromhex(digits["packed_digits"]), np.uint8))
    return bits[: decoder.spend([shape[0], shape[-1]])].reshape(shape[0], shape[-1])


_READERS = {
    qiskit_json: "",
    _braket: "Braket's order: the lowest of the measured qubits is qubit 0",
    _pytket: "pytket's order: bit 0 of the register is qubit 0",
    _cirq: "Cirq's order: the first measured qubit is qubit 0",
    qiskit_object: "",
}
