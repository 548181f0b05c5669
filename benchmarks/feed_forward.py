"""The state built by feed-forward: its time against a line's, and its fidelity."""

import ghz_qiskit as ghz
from benchmarks import Rows, seconds

_DEVICE = "fake_kingston"
_CASES = ((_DEVICE, 20), (_DEVICE, 60), ("fake_boston", 60))


def run() -> Rows:
    def time(preparation: str) -> float:
        given = {"backend": _DEVICE, "preparation": preparation, "shots": 3000, "seed": 1}
        return seconds(lambda: ghz.estimate_fidelity(60, **given), repeats=7)

    line, fed = time("line"), time("feed-forward")
    yield (
        f"{_DEVICE}, 60 qubits, 3,000 shots: time over a line's",
        f"{fed / line:.2f} ({fed:.2f} s)",
        "at most 2",
    )
    for device, qubits in _CASES:
        for guards in (False, True):
            dynamic, unitary = (
                _scores(ghz.prepare(qubits, backend=device, preparation=name, guards=guards))
                for name in ("feed-forward", "device")
            )
            what = f"{device}, {qubits} qubits{', `--guards`' * guards}: state, with readout, kept"
            yield what, f"{dynamic} (the unitary layout: {unitary})", ""


def _scores(found: ghz.Preparation) -> str:
    fidelities = f"{found.predicted_fidelity:.3f}, {found.predicted_raw_fidelity:.3f}"
    return f"{fidelities}, {found.predicted_acceptance:.0%}"
