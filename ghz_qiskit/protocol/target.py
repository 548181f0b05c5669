"""The GHZ state that a preparation aims at."""

import itertools
import math
import numbers
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ghz_qiskit.support.errors import InputError, check_integer, check_number

if TYPE_CHECKING:
    from qiskit.quantum_info import SparsePauliOp

MAX_QUBITS = 10_000
_MAX_BLOCH_QUBITS = 14
_SIGNS: dict[object, int] = {"plus": 1, "+": 1, 1: 1, "minus": -1, "-": -1, -1: -1}


@dataclass(frozen=True, init=False)
class Target:
    """The state (|t> + s exp(i phase) |t~>)/sqrt(2), where t~ is the complement of t.

    Args:
        qubits: The number of qubits, for t = 0..0, or t itself with qubit 0 rightmost.
        sign: s, as "plus" or "minus", or as 1 or -1.
        phase: In radians.

    >>> print(Target(3))
    (|000> + |111>)/sqrt(2)
    >>> print(Target("0110", sign="minus", phase=0.5))
    (|0110> - exp(0.5i)|1001>)/sqrt(2)
    """

    bits: str
    sign: int
    phase: float

    def __init__(self, qubits: int | str, sign: int | str = "plus", phase: float = 0.0) -> None:
        if isinstance(qubits, str) and (not qubits or qubits.strip("01")):
            raise InputError(f"A target is a string of 0s and 1s, like 00110, not {qubits[:40]!r}.")
        count = len(qubits) if isinstance(qubits, str) else qubits
        count = check_integer("The number of qubits", count, 2, MAX_QUBITS)
        if (
            isinstance(sign, bool)
            or not isinstance(sign, numbers.Integral | str)
            or sign not in _SIGNS
        ):
            raise InputError(f"sign must be 'plus' or 'minus', not {sign!r}.")
        object.__setattr__(self, "bits", qubits if isinstance(qubits, str) else "0" * count)
        object.__setattr__(self, "sign", _SIGNS[sign])
        object.__setattr__(self, "phase", check_number("phase", phase))

    @property
    def num_qubits(self) -> int:
        """L, the number of qubits."""
        return len(self.bits)

    @property
    def _complement(self) -> str:
        return self.bits.translate(str.maketrans("01", "10"))

    @property
    def _sign_word(self) -> str:
        return "plus" if self.sign > 0 else "minus"

    def bloch_form(self) -> "SparsePauliOp":
        """The projector on the state as a sum of Pauli strings, of which there are 2^L or more.

        >>> Target(2).bloch_form().to_list()
        [('II', (0.25+0j)), ('XX', (0.25+0j)), ('ZZ', (0.25+0j)), ('YY', (-0.25+0j))]
        """
        from qiskit.quantum_info import SparsePauliOp

        if self.num_qubits > _MAX_BLOCH_QUBITS:
            raise InputError(
                f"The Bloch form has 2^L terms, so it is built for up to {_MAX_BLOCH_QUBITS} "
                f"qubits, not {self.num_qubits}."
            )
        terms: list[tuple[str, float]] = []
        for chosen in itertools.product((0, 1), repeat=self.num_qubits):
            overlap = (-1) ** sum(c * int(t) for c, t in zip(chosen, self.bits, strict=True))
            if sum(chosen) % 2 == 0:
                terms.append(("".join("IZ"[c] for c in chosen), overlap))
            parity = self.sign * overlap * math.cos(sum(chosen) % 4 * math.pi / 2 - self.phase)
            if abs(parity) > 1e-12:
                terms.append(("".join("XY"[c] for c in chosen), parity))
        return SparsePauliOp.from_list(terms) / 2**self.num_qubits

    def __str__(self) -> str:
        first, second = self.bits, self._complement
        if self.num_qubits > 16:
            first, second = (f"{bits[:6]}..{bits[-6:]}" for bits in (first, second))
        turn = f"exp({self.phase:.4g}i)" if self.phase else ""
        return f"(|{first}> {'+' if self.sign > 0 else '-'} {turn}|{second}>)/sqrt(2)"

    def __repr__(self) -> str:
        return f"Target({self.bits!r}, sign={self.sign}, phase={self.phase})"


def as_target(target: Target | int | str) -> Target:
    """The target itself, or the plain one that a number of qubits or a string stands for."""
    return target if isinstance(target, Target) else Target(target)


def amended(
    default: Target, target: Target | int | str | None, sign: int | str | None, phase: float | None
) -> Target:
    """The target that the arguments describe, with the default's value for what they leave out."""
    base = target if isinstance(target, Target) else default
    bits = target if isinstance(target, str) else base.bits
    if target is not None and as_target(target).num_qubits != len(bits):
        bits = as_target(target).bits
    aim = Target(bits, base.sign if sign is None else sign, base.phase if phase is None else phase)
    if isinstance(target, Target) and aim != target:
        raise InputError("sign or phase contradicts the Target. Give them in one place.")
    return aim


def check_measured(
    own: Target, target: Target | int | str | None, sign: int | str | None, phase: float | None
) -> None:
    """Refuse arguments that describe another state than the one that a run measured."""
    aim = amended(own, target, sign, phase)
    same_bits = aim.bits == own.bits or (aim.bits == own._complement and not own.phase)
    if not (same_bits and aim.sign == own.sign and math.isclose(aim.phase, own.phase)):
        raise InputError(
            f"this run measured {own}, not {aim}. Leave out --qubits, --target, --sign and --phase."
        )
