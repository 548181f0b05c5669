"""Which size to try: the calibration's forecast, scaled to what the device really did."""

import math
from collections.abc import Collection
from dataclasses import replace

from ghz_qiskit.backends.simulators.model import Model
from ghz_qiskit.backends.simulators.simulation import predict
from ghz_qiskit.protocol.target import Target
from ghz_qiskit.support.errors import InputError
from ghz_qiskit.workflows.choosing import usable_part
from ghz_qiskit.workflows.laying_out import rough_fidelity
from ghz_qiskit.workflows.options import Options
from ghz_qiskit.workflows.preparing import compile_preparation

_LARGEST_WITHOUT_DEVICE, _SHOTS, _USUAL_POWER = 512, 20_000, 2.0
# A device with no calibration is taken to lose this much a qubit, until a pilot says more.
_LEAST_LOSS = 1e-4
# Below this size the loss moves in steps, and each size is cheap to lay out in full.
_LARGE = 30


def avoiding(options: Options, qubits: Collection[int]) -> Options:
    """The options with these qubits left out as well."""
    if not qubits:
        return options
    if (chosen := options.physical_qubits) is None:
        return replace(
            options, avoid_qubits=tuple(sorted({*(options.avoid_qubits or ()), *qubits}))
        )
    return replace(options, physical_qubits=tuple(qubit for qubit in chosen if qubit not in qubits))


class Forecast:
    """The loss, -log F, of each size on the qubits that the options allow."""

    def __init__(self, options: Options, model: Model) -> None:
        self._options, self._model = options, model
        self._losses: dict[int, float] = {}

    def loss(self, size: int) -> float:
        """Infinite for a size that does not fit."""
        if size not in self._losses:
            self._losses[size] = self._forecast(size)
        return self._losses[size]

    def largest(self, fidelity: float, scale: float, ceiling: int | None) -> int:
        """About the largest size to reach a fidelity, with losses `scale` times the forecast."""
        allowed, device = -math.log(fidelity) / scale, self._model.device
        low, high = 2, ceiling or getattr(device, "num_qubits", _LARGEST_WITHOUT_DEVICE)
        size = min(self._losses, key=lambda n: abs(self._losses[n] - allowed), default=high // 2)
        while True:
            if (loss := self.loss(size := min(max(size, 2), high))) <= allowed:
                low = size
            else:
                high = max(size - 1, 2)
            guess = (low + high) / 2 if math.isinf(loss) else self._guess(size, allowed)
            if low >= high or (loss <= allowed and size >= _LARGE and guess < size + 1):
                break
            size = max(math.floor(guess), low + 1)
        if low == _LARGEST_WITHOUT_DEVICE and device is None:
            raise InputError(
                f"{self._model.name} has no size of its own, and no noise that foretells one. "
                "Give the size to certify, as qubits."
            )
        return low

    def _guess(self, size: int, allowed: float) -> float:
        """Forecasts take seconds, so a power law through two of them says where to look next."""
        known = [n for n, loss in self._losses.items() if n != size and math.isfinite(loss)]
        power, loss = _USUAL_POWER, self._losses[size]
        across = [n for n in known if (self._losses[n] <= allowed) != (loss <= allowed)]
        if other := min(across or known, key=lambda n: abs(n - size), default=None):
            power = max(math.log(self._losses[other] / loss) / math.log(other / size), 1.0)
        return float(size * (allowed / loss) ** (1 / power))

    def _forecast(self, size: int) -> float:
        options, model, target = self._options, self._model, Target(size)
        try:
            if size >= _LARGE and model.device and options.preparation in (None, "device"):
                fidelity = rough_fidelity(size, options, usable_part(model, options, size))
            else:
                preparation = compile_preparation(target, options, model)
                found = predict(preparation, target, model, _SHOTS).predicted_raw_fidelity
                fidelity = 1.0 if found is None else max(found, 1 / _SHOTS)
        except InputError:  # It does not fit.
            return math.inf
        return max(-math.log(fidelity), _LEAST_LOSS * size) if fidelity > 0 else math.inf
