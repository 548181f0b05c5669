"""Qiskit's primitives: their result objects, and the JSON that IBM's service returns.

The client's own decoder imports the modules that a file names and unpacks without limit, so the
few forms that hold bits and values are decoded here, into plain lists, mappings and arrays.
"""

import base64
import io
import math
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ghz_qiskit.estimator.counts.table import MAX_BITS
from ghz_qiskit.protocol.target import MAX_QUBITS
from ghz_qiskit.protocol.words import Bytes
from ghz_qiskit.readers.request import LimitError, UnclearError
from ghz_qiskit.support.errors import InputError

MAX_SETS = 1 << 20
_REGISTER = {"samples", "num_bits"}
_FLIPS = "measurement_flips."
_NO_BITS = "the result holds no measured bits. Give a Sampler's result."
_NPY_HEADER_BYTES = 4096


class Decoder:
    """Chooses among registers, and unpacks arrays until they add up to the limit."""

    def __init__(self, key: str | None) -> None:
        self.keys = [name.strip() for name in (key or "").split(",")]
        self.registers: set[str] = set()
        """All that were met."""
        self.bits = self.sets = 0

    def spend(self, shape: Sequence[int]) -> int:
        """The size of an array of shots, if there is room for it."""
        if len(shape) < 2 or min(shape) < 1 or shape[-1] > MAX_QUBITS:
            raise ValueError("an array of shots has an impossible shape")
        self.bits += math.prod(shape[:-1]) * max(shape[-1], 16)
        self.sets += math.prod(shape[:-2])
        if self.bits > MAX_BITS or self.sets > MAX_SETS:
            raise LimitError("it would unpack beyond the limit of 2^30 measured bits or 2^20 sets.")
        return math.prod(shape)

    def choose(self, registers: Sequence[str]) -> list[str]:
        """The registers that hold the state, qubit 0 first."""
        self.registers.update(registers)
        names = [name for name in self.keys if name in registers]
        if not names and len(registers) != 1:
            raise UnclearError(
                f"the result has the registers {', '.join(registers[:12])}. Name the one with the "
                "GHZ state with --key, or several with commas, qubit 0 first.",
                key="meas" if "meas" in registers else registers[0],
            )
        return names or list(registers)

    def join(self, registers: Mapping[str, Any], read: Callable[[Any], Any]) -> Bytes:
        """The shots of the chosen registers, side by side."""
        return np.concatenate([read(registers[n]) for n in self.choose(list(registers))], axis=-1)


def qiskit_object(node: Any, decoder: Decoder) -> Any:
    """A `BitArray`, a result of a circuit or of a job, or None for anything else."""
    if hasattr(node, "num_bits") and hasattr(node, "array"):
        return _unpack(node.array, node.num_bits)
    if hasattr(node, "_pub_results"):
        return list(node)
    if hasattr(node, "data") and hasattr(node, "metadata") and hasattr(node.data, "items"):
        return _pub(dict(node.data.items()), node.metadata, decoder, qiskit_object)
    if hasattr(node, "get_counts") and hasattr(node, "results"):
        return node.to_dict()
    if hasattr(node, "metadata") and (hasattr(node, "quasi_dists") or hasattr(node, "values")):
        return None if isinstance(node, Mapping) else vars(node)
    return None


def qiskit_json(node: Any, decoder: Decoder) -> Any:
    """The same from JSON, in the client's encoding or the service's."""
    if not isinstance(node, dict):
        return None
    items = node.get("data") if "schema_version" in node else None
    if items and isinstance(items, list) and all(map(_has_results, items)):
        return list(_executor(node, decoder))
    if node and all(isinstance(v, dict) and v.keys() >= _REGISTER for v in node.values()):
        return decoder.join(node, lambda register: _samples(register, decoder))
    kind, value = str(node.get("__type__")), node.get("__value__", {})
    if kind == "PrimitiveResult":
        return list(value["pub_results"])
    if kind.endswith("PubResult"):
        fields = value["data"]["__value__"]["fields"]
        return _pub(fields, value.get("metadata"), decoder, qiskit_json)
    if kind == "BitArray":
        width, octets = value["num_bits"], _array(value["array"]["__value__"], decoder, 8)
        if octets.dtype != np.uint8 or octets.ndim < 2 or octets.shape[-1] != -(-width // 8):
            raise ValueError("a BitArray has the wrong type or width")
        return _unpack(octets, width)
    return None


def _pub(fields: Mapping[str, Any], metadata: Any, decoder: Decoder, read: Any) -> dict[str, Any]:
    if "evs" not in fields:

        def bits(register: Any) -> Any:
            if not isinstance(shots := read(register, decoder), np.ndarray):
                raise InputError(_NO_BITS)
            return shots

        return {"bits": decoder.join(fields, bits), "metadata": metadata}

    def numbers(array: Any) -> Any:
        if isinstance(array, dict):
            array = array["__value__"]
            array = _array(array, decoder, 64) if isinstance(array, str) else array
        return np.ravel(np.asarray(array, float))

    values, errors = numbers(fields["evs"]), numbers(fields.get("stds", 0))
    # The reference Estimator adds noise of the size asked for, and still reports no error.
    errors = np.where(errors == 0, (metadata or {}).get("target_precision") or 0, errors)
    errors = np.broadcast_to(errors, values.shape)
    return {"evs": values.tolist(), "stds": errors.tolist(), "metadata": metadata}


def _has_results(item: object) -> bool:
    return isinstance(item, dict) and isinstance(item.get("results"), dict)


def _unpack(octets: Bytes, num_bits: int) -> Bytes:
    """A `BitArray`'s shots, with bit i at index i of the last axis."""
    return np.unpackbits(octets[..., ::-1], axis=-1, count=num_bits, bitorder="little")


def _samples(register: Mapping[str, Any], decoder: Decoder) -> Bytes:
    """The REST API's hexadecimal shots."""
    width, samples = register["num_bits"], np.array(register["samples"], object)
    decoder.spend([*samples.shape, width])
    octets = b"".join(int(text, 16).to_bytes(-(-width // 8)) for text in samples.ravel())
    return _unpack(np.frombuffer(octets, np.uint8).reshape(*samples.shape, -1), width)


def _executor(result: Mapping[str, Any], decoder: Decoder) -> Iterator[Bytes]:
    passed = result.get("passthrough_data")
    twirled = isinstance(passed, dict) and passed.get("post_processor", {}).get("twirling")
    for item in result["data"]:
        tensors = item["results"]

        def read(name: str, tensors: Mapping[str, Any] = tensors) -> Bytes:
            bits = _tensor(tensors[name], decoder)
            if _FLIPS + name in tensors:
                bits ^= _tensor(tensors[_FLIPS + name], decoder)
            return bits

        bits = decoder.join({name: name for name in tensors if not name.startswith(_FLIPS)}, read)
        if twirled:  # The first axis counts randomizations, which are more shots of the same.
            bits = np.moveaxis(bits, 0, -3)
            bits = bits.reshape(*bits.shape[:-3], -1, bits.shape[-1])
        yield bits


def _array(packed: str, decoder: Decoder, bits_each: int) -> Any:
    """A compressed .npy file of bytes of shots, or of values, each of which is a set."""
    data = base64.b64decode(packed)
    stream = io.BytesIO(zlib.decompressobj().decompress(data, _NPY_HEADER_BYTES))
    np.lib.format.read_magic(stream)
    shape, by_column, dtype = np.lib.format.read_array_header_1_0(stream)
    if dtype.kind not in "uif" or 8 * dtype.itemsize > bits_each:
        raise ValueError("an array has the wrong type")
    decoder.spend([*shape[:-1], 8 * shape[-1]] if bits_each == 8 else [*shape, 1, 1])
    octets = _inflate(data, stream.tell() + math.prod(shape) * dtype.itemsize)[stream.tell() :]
    return octets.view(dtype).reshape(shape, order="F" if by_column else "C")


def _tensor(tensor: Mapping[str, Any], decoder: Decoder) -> Bytes:
    if tensor["dtype"] != "bool":
        raise InputError(_NO_BITS)
    count, data = decoder.spend(tensor["shape"]), base64.b64decode(tensor["data"])
    size = -(-count // 8)
    try:
        octets = _inflate(data, size)
    except (zlib.error, ValueError):  # The schemas before 1.0 do not compress.
        if len(data) != size:
            raise
        octets = np.frombuffer(data, np.uint8)
    return np.unpackbits(octets, count=count, bitorder="little").reshape(tensor["shape"])


def _inflate(data: bytes, size: int) -> Bytes:
    unpacker = zlib.decompressobj()
    content = unpacker.decompress(data, size + 1)
    if len(content) != size or not unpacker.eof:
        raise ValueError("an array is not as long as its shape says")
    return np.frombuffer(content, np.uint8)
