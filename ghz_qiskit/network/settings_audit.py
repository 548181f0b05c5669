"""Whether a stream of settings looks drawn by Ruan's protocol, in constant memory.

Each suspicion is a bet on an event whose chance under the protocol is known. All bets are fair
and the stakes add up to 1, so by Ville's inequality honest settings ever bring winnings of W with
a chance of at most 1/W. Some stake is held back for each shot, to catch a late change.
"""

import numpy as np

_DOUBT, _REFUSAL = 10.0, 1e6
# Settings sorted in any way pass between Z and X/Y at most twice.
_MIN_SWITCHES = 3
_REMEMBERED = 32
_FRACTIONS = np.array([0.01, 0.05, 0.2, 0.5, 0.85])[:, None]
_SUSPICIONS = (
    "Z comes far more often than one time in three",
    "Z comes far less often than one time in three",
    "Z comes in a fixed rhythm",
    "settings follow themselves too often, as in sorted rows or blocks",
    "the same X/Y strings come back too often",
    "a qubit does not get X and Y equally often",
)


class Audit:
    """Watches the settings alone, so it can withhold a certificate but never cause one."""

    def __init__(self, num_qubits: int) -> None:
        self.refusal: str | None = None
        """Why the settings were plainly not drawn. It is final."""
        self._shots = self._switches = 0
        self._recent: list[str] = []
        self._strings: set[str] = set()
        # A chance that is overstated only makes a bet less than fair.
        self._string_chance = 0.5 ** min(num_qubits - 1, 100)
        # The last suspicion has a bet on X and one on Y for each qubit.
        shares = [*[1.0] * (len(_SUSPICIONS) - 1), *[0.5 / num_qubits] * 2 * num_qubits]
        self._stakes = np.array(shares) / (len(_SUSPICIONS) * len(_FRACTIONS))
        self._winnings = np.zeros((len(_FRACTIONS), len(shares)))

    @property
    def doubt(self) -> str | None:
        """Why the settings do not look drawn so far. Further shots may clear it."""
        if self.refusal:
            return self.refusal
        if self._winnings.sum() >= _DOUBT:
            return self._strongest()
        if self._switches < _MIN_SWITCHES:
            return "Z and X/Y settings have not yet come mixed"
        return "only one X/Y string has come so far" if len(self._strings) < 2 else None

    def add(self, setting: str) -> None:
        """Take the next setting: a Pauli string with a letter for each qubit."""
        if self.refusal:
            return
        in_z = not setting.strip("Z")
        if not in_z and (setting.strip("XY") or setting.count("Y") % 2):
            shown = setting if len(setting) <= 20 else f"{setting[:17]}..."
            self.refusal = f"{shown} is neither all Z, nor X and Y with an even number of Ys"
            return
        self._shots += 1
        self._winnings += self._stakes / (self._shots * (self._shots + 1))
        self._winnings *= 1 + _FRACTIONS * (self._payouts(setting, in_z) - 1)
        if self._winnings.sum() >= _REFUSAL:
            self.refusal = self._strongest()
        self._switches += bool(self._recent) and (self._recent[-1][0] == "Z") != in_z
        self._recent = [*self._recent[-2:], setting]
        if not in_z and len(self._strings) < _REMEMBERED:
            self._strings.add(setting)

    def _payouts(self, setting: str, in_z: bool) -> np.ndarray:
        """For each bet 1/chance if its event happened, 0 if not, and 1 if it is off."""
        payouts = np.ones(len(self._stakes))
        payouts[:2] = kind = (3.0, 0.0) if in_z else (0.0, 1.5)
        if len(self._recent) == 3:
            payouts[2] = kind[self._recent[0][0] != "Z"]
        if self._recent:
            chance = 1 / 3 if in_z else 2 / 3 * self._string_chance
            payouts[3] = (setting == self._recent[-1]) / chance
        if not in_z:
            if self._strings:
                payouts[4] = (setting in self._strings) / (len(self._strings) * self._string_chance)
            in_y = np.frombuffer(setting.encode(), np.uint8) == ord("Y")
            payouts[5::2], payouts[6::2] = 2.0 * in_y, 2.0 * ~in_y
        return payouts

    def _strongest(self) -> str:
        return _SUSPICIONS[min(int(self._winnings.sum(axis=0).argmax()), len(_SUSPICIONS) - 1)]
