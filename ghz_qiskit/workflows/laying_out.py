"""Asking the layout search for what the options want."""

import functools
import math
from dataclasses import replace

from ghz_qiskit.backends.simulators.model import Model
from ghz_qiskit.backends.simulators.simulation import predict
from ghz_qiskit.circuits.guards import with_guards
from ghz_qiskit.circuits.preparation import Preparation, active_qubits
from ghz_qiskit.layout import search
from ghz_qiskit.layout.cache import Entry
from ghz_qiskit.layout.device import Device, read_device
from ghz_qiskit.layout.guarding import Reads, choose_guards
from ghz_qiskit.layout.objective import Request
from ghz_qiskit.layout.result import Layout, build_layout
from ghz_qiskit.protocol.record import Guard
from ghz_qiskit.protocol.target import as_target
from ghz_qiskit.support.errors import InputError
from ghz_qiskit.support.progress import progress_bar
from ghz_qiskit.workflows.options import Options

_CHECKED_FLOOR, _GUARDED_FLOOR = 0.5, 0.1
_SHOTS = 50_000


def lay_out(num_qubits: int, options: Options, model: Model) -> Preparation:
    """The best preparation of |0..0> + |1..1> that the search finds."""
    if (capacity := _device(model, num_qubits).capacity) < num_qubits:
        raise InputError(
            f"The device has only {capacity:,} connected working qubits, not {num_qubits:,}. "
            "Ask for fewer, or choose a larger device."
        )
    layout = _search(model, _request(num_qubits, options))
    warnings: tuple[str, ...] = ()
    if options.checks and not layout.check_qubits:
        warnings = ("No parity check would raise the fidelity here, so none was added.",)
    preparation = Preparation(
        circuit=layout.circuit.copy(),
        data_qubits=layout.data_qubits,
        check_qubits=layout.check_qubits,
        warnings=warnings,
    )
    return _guarded(preparation, layout.guards, model) if options.guards else preparation


def rough_fidelity(num_qubits: int, options: Options, model: Model) -> float:
    """A quick estimate of the raw fidelity that `lay_out` reaches; 0 if the size does not fit."""
    device = _device(model, num_qubits)
    if device.capacity < num_qubits:
        return 0.0
    return search.rough_fidelity(device, _request(num_qubits, options))


def guard_idle(preparation: Preparation, options: Options, model: Model) -> Preparation:
    """A compiled preparation with guards on its checks and idle qubits, if the options ask."""
    if not options.guards or preparation.guards:
        return preparation
    data, checks = preparation.data_qubits, preparation.check_qubits
    device = _device(model, preparation.circuit.num_qubits)
    kept = None
    if checks:
        kept = predict(preparation, as_target(len(data)), model, _SHOTS).predicted_acceptance
    reads, _ = choose_guards(
        device,
        [qubit for qubit in data if qubit in device.qubits],
        [qubit for qubit in checks if qubit in device.qubits],
        device.qubits.keys() - active_qubits(preparation.circuit) - {*data, *checks},
        0.0 if kept is None else -math.log(max(kept, 1 / _SHOTS)),
        _request(len(data), options).most_caught,
    )
    return _guarded(preparation, reads, model)


def _guarded(preparation: Preparation, reads: Reads, model: Model) -> Preparation:
    if not reads:
        warning = "No guard would raise the fidelity here, so none was added."
        return replace(preparation, warnings=(*preparation.warnings, warning))
    return with_guards(preparation, [Guard(*guard) for guard in reads.items()], model.device)


def _request(num_qubits: int, options: Options) -> Request:
    return Request(
        num_qubits,
        checks=options.checks or options.guards,
        guards=options.guards,
        mitigate=options.mitigate and not options.for_raw_fidelity,
        min_acceptance=options.min_acceptance
        or (_GUARDED_FLOOR if options.guards else _CHECKED_FLOOR),
    )


@functools.lru_cache(maxsize=4)
def _device(model: Model, default_width: int) -> Device:
    if model.device is None:
        raise InputError(
            f"Guards need a device, and {model.name} is none. Choose one, such as fake_kingston."
        )
    width = model.device.num_qubits or default_width
    return read_device(model.device, width, [model.noise.start_error(q) for q in range(width)])


@functools.lru_cache(maxsize=16)
def _search(model: Model, request: Request) -> Layout:
    """The seed is fixed, so that `circuit` shows the very layout that any run will use."""
    device = _device(model, request.num_qubits)
    entry = Entry(device, request)
    if (blueprint := entry.read()) is None:
        with progress_bar("Searching for a layout", None):
            blueprint = search.search(device, request)
        entry.write(blueprint)
    return build_layout(device, request, blueprint)
