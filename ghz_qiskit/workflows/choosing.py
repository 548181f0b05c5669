"""The part of a device that the options leave for a run."""

import functools
from dataclasses import replace

from ghz_qiskit.backends.simulators.model import Model
from ghz_qiskit.circuits.restricting import Coupler, couples, groups_of, qubits_of, restrict
from ghz_qiskit.support.display import abridged
from ghz_qiskit.support.errors import InputError
from ghz_qiskit.workflows.options import Options


def usable_part(model: Model, options: Options, num_qubits: int) -> Model:
    """The model without what is avoided, and for a built-in state without what is not chosen.

    A pinned circuit keeps its neighbours, which may serve as guards.
    """
    given = [n for n in ("physical_qubits", "avoid_qubits", "avoid_couplers") if vars(options)[n]]
    if not given:
        return model
    if (device := model.device) is None:
        raise InputError(
            f"{given[0]} needs a device, and {model.name} is none. "
            "Choose one, such as fake_kingston."
        )
    avoided, couplers = options.avoid_qubits or (), options.avoid_couplers or ()
    for qubit in (*(options.physical_qubits or ()), *avoided, *(q for c in couplers for q in c)):
        if qubit >= device.num_qubits:
            raise InputError(
                f"{model.name} has no qubit {qubit}. Its qubits are 0 to {device.num_qubits - 1}."
            )
    for first, second in (pair for pair in couplers if not couples(device, pair)):
        raise InputError(f"{model.name} has no coupler {first}-{second}. Correct avoid_couplers.")
    chosen = options.physical_qubits if options.circuit is None else None
    qubits = frozenset(chosen or qubits_of(device)) - {*avoided}
    part = _restricted(model, qubits, frozenset(map(Coupler, couplers)))
    if options.circuit is None:
        _check_room(part, sorted(qubits), num_qubits, given)
    return part


@functools.lru_cache(maxsize=8)
def _restricted(model: Model, qubits: frozenset[int], without: frozenset[Coupler]) -> Model:
    """The same request gives the same object, by which the layouts found for it are kept."""
    return replace(model, device=restrict(model.device, sorted(qubits), without))


def _check_room(model: Model, qubits: list[int], needed: int, given: list[str]) -> None:
    if len(qubits) < needed:
        fault = f"{model.name} has {len(qubits):,} qubits left, too few for {needed:,}"
    elif len(largest := groups_of(model.device, qubits)[0]) < needed:
        fault = (
            f"the qubits left are not connected: the largest group that working couplers join has "
            f"{len(largest):,} (on {abridged(largest)}), too few for {needed:,}"
        )
    else:
        return
    raise InputError(f"With {' and '.join(given)}, {fault}. Allow more qubits, or ask for fewer.")
