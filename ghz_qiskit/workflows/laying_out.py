"""Asking the layout search for what the options want."""

import functools

from ghz_qiskit.backends.simulators.model import Model
from ghz_qiskit.circuits.preparation import Preparation
from ghz_qiskit.layout import Layout, search_layout
from ghz_qiskit.support.progress import progress_bar
from ghz_qiskit.workflows.options import Options


def lay_out(num_qubits: int, options: Options, model: Model) -> Preparation:
    """The best preparation of |0..0> + |1..1> that the search finds."""
    mitigate = options.mitigate and not options.for_raw_fidelity
    layout = _search(model, num_qubits, options.checks, mitigate)
    warnings: tuple[str, ...] = ()
    if options.checks and not layout.check_qubits:
        warnings = ("No parity check would raise the fidelity here, so none was added.",)
    return Preparation(
        circuit=layout.circuit.copy(),
        data_qubits=layout.data_qubits,
        check_qubits=layout.check_qubits,
        warnings=warnings,
    )


@functools.lru_cache(maxsize=16)
def _search(model: Model, num_qubits: int, checks: bool, mitigate: bool) -> Layout:
    """The seed is fixed, so that `circuit` shows the very layout that any run will use."""
    with progress_bar("Searching for a layout", None):
        return search_layout(model.device, num_qubits, checks=checks, mitigate=mitigate, seed=0)
