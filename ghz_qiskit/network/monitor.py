"""Following a fidelity shot by shot, with limits that allow stopping at any time."""

import functools
from typing import Any

from ghz_qiskit.estimator import assumptions
from ghz_qiskit.estimator.intervals import confidence_sequence
from ghz_qiskit.network.settings_audit import Audit
from ghz_qiskit.protocol import scoring, words
from ghz_qiskit.protocol.target import Target, as_target
from ghz_qiskit.support import display
from ghz_qiskit.support.errors import DEFAULT_CONFIDENCE, InputError, check_confidence, check_number

_COST = 1.5
_KEYS = """
    qubits shots lost confidence threshold fidelity interval lower_bound certified entangled
    refusal warnings
"""


class Monitor:
    """A confidence sequence for the mean fidelity of the copies measured so far.

    Its limits hold after every shot at once, so you may look and stop whenever you like. The noise
    may adapt to all earlier shots, but not to the setting of the present one.

    Args:
        target: The state to compare with, or its number of qubits, or its string.
        threshold: The fidelity to certify.
        confidence: The chance that the interval is never wrong, and that the bound never is.

    >>> monitor = Monitor(3)
    >>> for setting, bits in [("ZZZ", "111"), ("XYY", "001"), ("Z", "000"), ("XXX", "011")] * 3:
    ...     monitor.update(setting, bits)
    >>> monitor.shots, monitor.fidelity, monitor.certified
    (12, 1.0, True)
    """

    def __init__(
        self,
        target: Target | int | str,
        *,
        threshold: float = 0.5,
        confidence: float = DEFAULT_CONFIDENCE,
    ) -> None:
        self._target = as_target(target)
        if self._target.phase:
            raise InputError(
                "Settings of X and Y cannot aim at a phase. Undo the phase before measuring, and "
                "leave it out of the target."
            )
        self._threshold = check_number("threshold", threshold, 0, 1, ends=False)
        self._confidence = check_confidence(confidence)
        self._audit = Audit(self.qubits)
        self._shots = self._errors = self._lost = 0

    def update(self, setting: str, bits: str) -> None:
        """Take the next shot, with qubit 0 rightmost in both strings.

        Args:
            setting: Such as "XYY" or "ZZZ". One letter stands for that letter on every qubit.
            bits: Such as "011", or "" for a copy that was lost.
        """
        width = self.qubits
        if not isinstance(setting, str) or setting.strip("IXYZ") or len(setting) not in (1, width):
            raise InputError(f"A setting is {width} of the letters X, Y, Z, not {setting!r:.40}.")
        if not isinstance(bits, str) or bits.strip("01") or len(bits) not in (0, width):
            raise InputError(f"The bits are a string of {width} 0s and 1s, not {bits!r:.40}.")
        if not bits:
            self._lost += 1
            return
        setting *= width // len(setting)
        # The error counts first, so that an interruption here can only understate the fidelity.
        self._errors += _is_error(self._target, setting, bits)
        self._shots += 1
        if not (self._audit.refusal or setting.strip("IZ")) and "I" in setting:
            self._audit.refusal = "a setting with I belongs to dfe, and the monitor takes only ruan"
        self._audit.add(setting)

    @property
    def target(self) -> Target:
        """The state compared with."""
        return self._target

    @property
    def sign(self) -> str:
        """The target's sign, "plus" or "minus"."""
        return self._target._sign_word

    @property
    def qubits(self) -> int:
        """The number of qubits."""
        return self._target.num_qubits

    @property
    def threshold(self) -> float:
        """The fidelity to certify."""
        return self._threshold

    @property
    def confidence(self) -> float:
        """The level of the interval and of the lower bound."""
        return self._confidence

    @property
    def shots(self) -> int:
        """The shots with an outcome so far."""
        return self._shots

    @property
    def lost(self) -> int:
        """The shots without one."""
        return self._lost

    @property
    def refusal(self) -> str | None:
        """Why the settings were plainly not drawn by the protocol. Nothing is certified after."""
        return self._audit.refusal

    @property
    def fidelity(self) -> float | None:
        """The estimate. Stopping when it looks good biases it, though not the limits."""
        return None if self.refusal or not self.shots else 1 - _COST * self._errors / self.shots

    @property
    def interval(self) -> tuple[float, float]:
        """Two-sided limits; (0, 1) while the settings are in doubt."""
        if self._audit.doubt:
            return 0.0, 1.0
        tail = (1 - self.confidence) / 2
        lowest_rate = 1 - confidence_sequence.highest_rate(
            self.shots - self._errors, self.shots, tail
        )
        return self._bound(tail), max(1 - _COST * lowest_rate, 0.0)

    @property
    def lower_bound(self) -> float:
        """One-sided, so it lies above the interval's lower end."""
        return 0.0 if self._audit.doubt else self._bound(1 - self.confidence)

    @property
    def certified(self) -> bool:
        """Whether the lower bound now exceeds the threshold. Worse copies can take that back."""
        return self._exceeds(self.threshold)

    @property
    def entangled(self) -> bool:
        """Whether the lower bound now exceeds 1/2."""
        return self._exceeds(0.5)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What stands in the way of a certificate, or limits its meaning."""
        warnings = []
        if self.refusal:
            warnings.append(f"The protocol did not draw these settings: {self.refusal}.")
        elif doubt := self._audit.doubt:
            warnings.append(f"No limits until the settings look drawn by the protocol: {doubt}.")
        if self.lost:
            warnings.append(
                f"Left out {display.counted(self.lost, 'shot')} with no outcome. The limits assume "
                "that a loss depends neither on the setting nor on the outcome."
            )
        return tuple(warnings)

    def to_dict(self) -> dict[str, Any]:
        """The present state as JSON values, under the names of the attributes."""
        state = {"target": self.target.bits, "sign": self.sign}
        values = {key: getattr(self, key) for key in _KEYS.split()}
        return state | {k: list(v) if isinstance(v, tuple) else v for k, v in values.items()}

    def __repr__(self) -> str:
        return display.fields_as_text(self._title(), self._rows())

    def _repr_html_(self) -> str:
        return display.fields_as_html(self._title(), self._rows())

    def _bound(self, tail: float) -> float:
        return max(
            1 - _COST * confidence_sequence.highest_rate(self._errors, self.shots, tail), 0.0
        )

    def _exceeds(self, fidelity: float) -> bool:
        rate, tail = (1 - fidelity) / _COST, 1 - self.confidence
        return (
            confidence_sequence.rules_out(rate, self._errors, self.shots, tail)
            and not self._audit.doubt
        )

    def _title(self) -> str:
        shots = display.counted(self.shots, "shot")
        return f"{self.qubits}-qubit GHZ state {self.target}, after {shots}"

    def _rows(self) -> list[tuple[str, str]]:
        level = display.percent(self.confidence)
        claim = f"the mean fidelity so far exceeds {self.threshold:.10g}, with {level} confidence"
        noise = "The noise may adapt to earlier shots, but not to the present setting."
        return [
            ("Fidelity", "not determined" if self.fidelity is None else f"{self.fidelity:.4f}"),
            (f"{level} interval", f"{display.span(self.interval)}, valid whenever you stop"),
            ("Lower bound", f"{display.round_down(self.lower_bound, 4)} ({level}, one-sided)"),
            ("Certified", f"yes: {claim}" if self.certified else f"not shown that {claim}"),
            ("Assumes", " ".join([*assumptions.of_measurement(None), noise])),
            *(("Warning", warning) for warning in self.warnings),
        ]


@functools.lru_cache(maxsize=256)
def _is_error(target: Target, setting: str, bits: str) -> bool:
    outcome = words.from_string(bits)
    if setting[0] == "Z":
        return bool(scoring.z_errors(target, outcome)[0])
    return bool(scoring.xy_errors(target, words.from_string(setting.replace("Y", "1")), outcome)[0])
