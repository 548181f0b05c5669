"""Asking the layout search for what the options want."""

import functools
import math
from dataclasses import replace

from ghz_qiskit.backends.simulators.model import Model
from ghz_qiskit.backends.simulators.simulation import predict
from ghz_qiskit.circuits.guards import with_guards
from ghz_qiskit.circuits.preparation import Preparation, active_qubits
from ghz_qiskit.layout import Layout, search_layout
from ghz_qiskit.layout.device import read_device
from ghz_qiskit.layout.guarding import choose_guards
from ghz_qiskit.protocol.record import Guard
from ghz_qiskit.protocol.target import as_target
from ghz_qiskit.support.errors import InputError
from ghz_qiskit.support.progress import progress_bar
from ghz_qiskit.workflows.options import Options


def lay_out(num_qubits: int, options: Options, model: Model) -> Preparation:
    """The best preparation of |0..0> + |1..1> that the search finds."""
    mitigate = options.mitigate and not options.for_raw_fidelity
    layout = _search(model, num_qubits, options.checks or options.guards, mitigate)
    warnings: tuple[str, ...] = ()
    if options.checks and not layout.check_qubits:
        warnings = ("No parity check would raise the fidelity here, so none was added.",)
    preparation = Preparation(
        circuit=layout.circuit.copy(),
        data_qubits=layout.data_qubits,
        check_qubits=layout.check_qubits,
        warnings=warnings,
    )
    return guard_idle(preparation, options, model)


def guard_idle(preparation: Preparation, options: Options, model: Model) -> Preparation:
    """A compiled preparation with guards on its checks and idle qubits, if the options ask."""
    if not options.guards or preparation.guards:
        return preparation
    if model.device is None:
        raise InputError(
            f"Guards need a device, and {model.name} is none. Choose one, such as fake_kingston."
        )
    width, data = preparation.circuit.num_qubits, preparation.data_qubits
    device = read_device(model.device, width, [model.noise.start_error(q) for q in range(width)])
    kept, checks = 1.0, preparation.check_qubits
    if checks:
        kept = predict(preparation, as_target(len(data)), model, 20_000).predicted_acceptance or 1.0
    reads = choose_guards(
        device,
        [qubit for qubit in data if qubit in device.qubits],
        {qubit: -math.log(kept) / len(checks) for qubit in checks if qubit in device.qubits},
        device.qubits.keys() - active_qubits(preparation.circuit) - {*data, *checks},
        math.log(kept / (options.min_acceptance or 0.1)),
        0.02,
    )
    if not reads:
        warning = "No guard would raise the fidelity here, so none was added."
        return replace(preparation, warnings=(*preparation.warnings, warning))
    return with_guards(preparation, [Guard(*guard) for guard in reads.items()], model.device)


@functools.lru_cache(maxsize=16)
def _search(model: Model, num_qubits: int, checks: bool, mitigate: bool) -> Layout:
    """The seed is fixed, so that `circuit` shows the very layout that any run will use."""
    with progress_bar("Searching for a layout", None):
        return search_layout(model.device, num_qubits, checks=checks, mitigate=mitigate, seed=0)
