"""Cirq's GHZ fidelity and ours, on the same noisy state and the same number of shots."""

import itertools
import time
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import cirq
import numpy as np
import stimcirq
from cirq.contrib.ghz.fidelity import measure_ghz_fidelity

import ghz_qiskit as ghz
from benchmarks import Rows

_QUBITS, _SHOTS, _DEPOLARIZING, _TRIALS, _OUR_TRIALS = 10, 3000, 0.02, 200, 1000
_Trial = Callable[[int], tuple[float, float, float]]


class _Sampler(stimcirq.StimSampler):
    """Cirq's fastest sampler knows the basis changes only by their other names."""

    def run_sweep(self, program, params, repetitions=1):
        def rename(operation, _):
            for rotation, power in ((cirq.Rx, cirq.X), (cirq.Ry, cirq.Y)):
                if isinstance(operation.gate, rotation):
                    return (power**operation.gate.exponent).on(*operation.qubits)
            return operation

        return super().run_sweep(cirq.map_operations(program, rename), params, repetitions)


def run() -> Rows:
    qubits = cirq.LineQubit.range(_QUBITS)
    ideal, noisy = cirq.Circuit(cirq.H(qubits[0])), cirq.Circuit(cirq.H(qubits[0]))
    for pair in itertools.pairwise(qubits):
        ideal.append(cirq.CNOT(*pair))
        noisy.append([cirq.CNOT(*pair), cirq.depolarize(_DEPOLARIZING * 15 / 16, 2).on(*pair)])
    state = cirq.DensityMatrixSimulator(dtype=np.complex128).simulate(noisy).final_density_matrix
    vector = ideal.final_state_vector(dtype=np.complex128)
    truth = float((vector.conj() @ state @ vector).real)
    yield "the true fidelity, from a density matrix", f"{truth:.4f}", ""

    with TemporaryDirectory() as folder:
        config = Path(folder, "backends.toml")
        config.write_text(f"[backends.same]\ndepolarizing_2q = {_DEPOLARIZING}")
        for engine in ("aer", "stim"):
            yield _score(
                f"ghz-qiskit on {engine.title()}", _ours(config, engine), truth, _OUR_TRIALS
            )
    # Cirq repeats each setting equally, and has one for Z; fewer X settings give Z more shots.
    for z_type, x_type in ((511, 4), (60, 2), (60, 4), (60, 9), (5, 4), (5, 9)):
        name = f"Cirq on Stim, {z_type} Z-type and {x_type} X-type stabilizers"
        yield _score(name, _theirs(noisy, z_type, x_type), truth)


def _ours(config: Path, engine: str) -> _Trial:
    def trial(seed: int) -> tuple[float, float, float]:
        options = {"backend": "same", "config": config, "engine": engine, "seed": seed}
        result = ghz.estimate_fidelity(_QUBITS, shots=_SHOTS, **options)
        return result.fidelity, *result.interval

    return trial


def _theirs(circuit: cirq.Circuit, z_type: int, x_type: int) -> _Trial:
    def trial(seed: int) -> tuple[float, float, float]:
        value, error = measure_ghz_fidelity(
            circuit,
            z_type,
            x_type,
            np.random.default_rng(seed),
            _Sampler(),
            pauli_repetitions=_SHOTS // (1 + x_type),
            num_random_bitstrings=0,
        ).compute_fidelity(mitigated=False)
        return value, value - 1.96 * error, value + 1.96 * error

    return trial


def _score(name: str, trial: _Trial, truth: float, trials: int = _TRIALS) -> tuple[str, str, str]:
    trial(0)
    start = time.perf_counter()
    values, lows, highs = np.array([trial(seed) for seed in range(trials)]).T
    each = (time.perf_counter() - start) / trials
    error, covered = (
        np.sqrt(np.mean((values - truth) ** 2)),
        np.mean((lows <= truth) & (truth <= highs)),
    )
    return name, f"{1000 * each:.0f} ms, RMS error {error:.4f}, covers {covered:.1%}", "covers 95%"
