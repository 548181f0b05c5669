"""Sampler results: Qiskit's objects, and the JSON that IBM's service returns.

The client's own decoder imports the modules that a file names and unpacks without limit, so the
few forms that hold bits are decoded here.
"""

import base64
import io
import math
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ghz_qiskit.protocol.target import MAX_QUBITS
from ghz_qiskit.protocol.words import Bytes
from ghz_qiskit.readers.columns import MAX_BITS
from ghz_qiskit.support.errors import InputError, first_line, suggest

_FLIPS = "measurement_flips."
_NPY_HEADER_BYTES = 4096


def is_bit_array(value: object) -> bool:
    """Whether this is Qiskit's `BitArray`, without importing Qiskit."""
    return hasattr(value, "num_bits") and hasattr(value, "array")


def unpack_bit_array(octets: Bytes, num_bits: int) -> Bytes:
    """A `BitArray`'s shots, with bit i at index i of the last axis."""
    return np.unpackbits(octets[..., ::-1], axis=-1, count=num_bits, bitorder="little")


def sampler_blocks(result: Any, key: str | None) -> list[Any] | None:
    """The outcomes of each circuit and parameter set, or None if this is no Sampler result."""
    try:
        pubs = _pubs(result, key)
        if pubs is None:
            return None
        blocks: list[Any] = []
        for pub in pubs:
            is_array = isinstance(pub, np.ndarray)
            blocks.extend(pub.reshape(-1, *pub.shape[-2:]) if is_array else [pub])
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, EOFError, zlib.error) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else first_line(error)
        raise InputError(f"the Sampler result is damaged ({cause}). Download it again.") from error
    return blocks


def _pubs(result: Any, key: str | None) -> Iterator[Any] | None:
    budget = _Budget()
    if isinstance(result, Mapping):
        if result.get("__type__") == "PrimitiveResult":
            bins = (pub["__value__"]["data"] for pub in result["__value__"]["pub_results"])
            return (_pick(b["__value__"]["fields"], key, budget.bit_array) for b in bins)
        if "schema_version" in result and _each_has(result.get("data"), "results"):
            return _executor(result, key, budget)
        if _each_has(result.get("results"), "data"):
            return (_plain_pub(pub["data"], key) for pub in result["results"])
        return None
    if isinstance(result, str | bytes | np.ndarray):
        return None
    pubs = [result] if hasattr(result, "join_data") else result
    if not hasattr(pubs, "__len__") or not len(pubs) or not hasattr(next(iter(pubs)), "join_data"):
        return None
    return (
        _pick(dict(pub.data.items()), key, lambda bits: unpack_bit_array(bits.array, bits.num_bits))
        for pub in pubs
    )


def _each_has(items: object, name: str) -> bool:
    if not isinstance(items, list) or not items:
        return False
    return all(isinstance(item, dict) and isinstance(item.get(name), dict) for item in items)


def _chosen(registers: Sequence[str], key: str | None) -> list[str]:
    if key is None and len(registers) != 1:
        raise InputError(
            f"the result has the registers {', '.join(registers[:12])}. Name the one with the "
            "GHZ state with --key, or several with commas, qubit 0 first."
        )
    names = list(registers) if key is None else [name.strip() for name in key.split(",")]
    for name in names:
        if name not in registers:
            raise InputError(f"the result has no register {name!r}. {suggest(name, registers)}")
    return names


def _pick(registers: Mapping[str, Any], key: str | None, read: Callable[[Any], Bytes]) -> Bytes:
    return np.concatenate([read(registers[n]) for n in _chosen(list(registers), key)], axis=-1)


def _plain_pub(data: Mapping[str, Any], key: str | None) -> Any:
    """The REST API's hexadecimal samples, or the counts of a `Result`."""
    if "counts" in data and key is None:
        return data["counts"]

    def read(register: Mapping[str, Any]) -> Bytes:
        width, samples = register["num_bits"], np.array(register["samples"], object)
        _Budget().spend([*samples.shape, width])
        octets = b"".join(int(text, 16).to_bytes(-(-width // 8)) for text in samples.ravel())
        return unpack_bit_array(np.frombuffer(octets, np.uint8).reshape(*samples.shape, -1), width)

    return _pick(data, key, read)


def _executor(result: Mapping[str, Any], key: str | None, budget: "_Budget") -> Iterator[Bytes]:
    passed = result.get("passthrough_data")
    twirled = isinstance(passed, dict) and passed.get("post_processor", {}).get("twirling")
    for item in result["data"]:
        tensors = item["results"]

        def read(name: str, tensors: Mapping[str, Any] = tensors) -> Bytes:
            bits = budget.tensor(tensors[name])
            if _FLIPS + name in tensors:
                bits ^= budget.tensor(tensors[_FLIPS + name])
            return bits

        bits = _pick({name: name for name in tensors if not name.startswith(_FLIPS)}, key, read)
        if twirled:  # The first axis counts randomizations, which are more shots of the same.
            bits = np.moveaxis(bits, 0, -3)
            bits = bits.reshape(*bits.shape[:-3], -1, bits.shape[-1])
        yield bits


class _Budget:
    """Decodes arrays until they add up to the limit."""

    def __init__(self) -> None:
        self.left = MAX_BITS

    def spend(self, shape: Sequence[int]) -> int:
        if len(shape) < 2 or min(shape) < 1 or shape[-1] > MAX_QUBITS:
            raise ValueError("an array of shots has an impossible shape")
        self.left -= math.prod(shape[:-1]) * max(shape[-1], 16)
        if self.left < 0:
            raise InputError("the result would unpack beyond the limit of 2^30 measured bits.")
        return math.prod(shape)

    def bit_array(self, field: Mapping[str, Any]) -> Bytes:
        if field["__type__"] != "BitArray":
            raise InputError("the result holds no measured bits. Give a Sampler's result.")
        packed, width = field["__value__"]["array"]["__value__"], field["__value__"]["num_bits"]
        data = base64.b64decode(packed)
        stream = io.BytesIO(zlib.decompressobj().decompress(data, _NPY_HEADER_BYTES))
        np.lib.format.read_magic(stream)
        shape, by_column, dtype = np.lib.format.read_array_header_1_0(stream)
        if dtype != np.uint8 or shape[-1] != -(-width // 8):
            raise ValueError("a BitArray has the wrong type or width")
        self.spend([*shape[:-1], width])
        octets = _inflate(data, stream.tell() + math.prod(shape))[stream.tell() :]
        return unpack_bit_array(octets.reshape(shape, order="F" if by_column else "C"), width)

    def tensor(self, tensor: Mapping[str, Any]) -> Bytes:
        if tensor["dtype"] != "bool":
            raise InputError("the result holds no measured bits. Give a Sampler's result.")
        count, data = self.spend(tensor["shape"]), base64.b64decode(tensor["data"])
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
