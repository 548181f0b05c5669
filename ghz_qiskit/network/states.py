"""A copy's state as the protocols see it, and the bits that measuring it gives.

The twirl leaves a mixture of GHZ basis states. The chance of an error in each kind of shot then
depends on two numbers only: the fidelity and the population.
"""

from typing import Any, NamedTuple

import numpy as np

from ghz_qiskit.protocol import scoring, words
from ghz_qiskit.protocol.plan import Plan
from ghz_qiskit.protocol.protocols import Kind
from ghz_qiskit.protocol.record import Record
from ghz_qiskit.protocol.target import Target
from ghz_qiskit.protocol.words import Floats
from ghz_qiskit.support.errors import InputError, check_number

State = Any
"""A fidelity under white noise, "mixed", a state vector or a density matrix."""
_TOLERANCE = 1e-8


class Copies(NamedTuple):
    """The true fidelity and population of each copy."""

    fidelities: Floats
    populations: Floats


def with_white_noise(fidelities: Floats, target: Target) -> Copies:
    """Copies in which all the other GHZ basis states are equally likely."""
    share = 0.5**target.num_qubits
    return Copies(fidelities, fidelities + (1 - fidelities) * share / (1 - share))


def check_state(name: str, state: State) -> float | str | np.ndarray:
    """A fidelity, "mixed", or an array that is a quantum state."""
    if isinstance(state, str) and state == "mixed":
        return state
    wrong = InputError(f'{name} must be a fidelity, "mixed", a state vector or a density matrix.')
    try:
        array = np.array(state, complex)
    except (TypeError, ValueError):
        raise wrong from None
    if array.ndim == 0 and not isinstance(state, str):
        return check_number(name, state, 0, 1)
    if array.ndim == 1:
        valid = abs(np.linalg.norm(array) - 1) < _TOLERANCE
    elif array.ndim == 2 and array.shape[0] == array.shape[1]:
        valid = (
            abs(np.trace(array) - 1) < _TOLERANCE
            and np.allclose(array, array.conj().T, atol=_TOLERANCE)
            and np.linalg.eigvalsh(array)[0] > -_TOLERANCE
        )
    else:
        raise wrong
    if not valid:
        raise InputError(f"{name} is no quantum state: it must be normalized and positive.")
    return array


def in_states(states: list[State], target: Target) -> Copies:
    """One copy in each of these states."""
    fidelities, populations = np.array([_reduce(state, target) for state in states]).T
    return Copies(fidelities, populations)


def _reduce(state: State, target: Target) -> tuple[float, float]:
    if isinstance(state, str) or np.ndim(state) == 0:
        fidelity = 0.5**target.num_qubits if isinstance(state, str) else float(state)
        return fidelity, float(with_white_noise(np.array(fidelity), target).populations)
    array, size = np.asarray(state, complex), 2**target.num_qubits
    if len(array) != size:
        raise InputError(
            f"A state of dimension {len(array):,} is not one of {target.num_qubits} qubits. "
            "Give the target that it belongs to."
        )
    ends = [int(target.bits, 2), size - 1 - int(target.bits, 2)]
    block = np.outer(array[ends], array[ends].conj()) if array.ndim == 1 else array[ends][:, ends]
    coherence = 2 * (target.sign * np.exp(1j * target.phase) * block[0, 1]).real
    population = float(np.clip(np.trace(block).real, 0, 1))
    return float(np.clip((population + coherence) / 2, 0, population)), population


def measure_copies(plan: Plan, copies: Copies, rng: np.random.Generator) -> Record:
    """Measure one copy in each shot. A twirl would not change them, so the plan needs none.

    Each copy turns out to be the target, the target with the other sign, or a GHZ state on other
    strings with either sign.
    """
    target, shots, width = plan.target, len(plan), plan.target.num_qubits
    luck = rng.random(shots)
    other_sign, other_strings = luck >= copies.fidelities, luck >= copies.populations

    # On the equator all bits are random, but for their parity if the strings are the target's.
    bits = words.random_rows(rng, shots, width)
    odd = scoring.xy_parity(target, plan.masks) ^ other_sign
    if plan.angle_steps is not None:
        odd ^= plan.angle_steps % 2 == 1
    bits[:, 0] ^= (words.parity(bits) ^ odd) & ~other_strings

    in_z = plan.of_kind(Kind.Z, Kind.Z_PARITY)
    rows = np.flatnonzero(in_z & ~other_strings)
    complement = words.spread(rng.integers(0, 2, len(rows), np.bool_)) & words.ones(width)
    words.put(bits, rows, words.from_string(target.bits) ^ complement)
    rows = np.flatnonzero(in_z & other_strings)
    while len(rows := rows[~scoring.z_errors(target, words.take(bits, rows))]):
        words.put(bits, rows, words.random_rows(rng, len(rows), width))
    return Record(plan=plan, bits=bits)
