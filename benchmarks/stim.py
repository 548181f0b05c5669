"""The Stim engine's speed, memory, scaling and approximation."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, Kraus, partial_trace, pauli_basis, state_fidelity
from qiskit_aer.noise import depolarizing_error, thermal_relaxation_error

import ghz_qiskit as ghz
from benchmarks import Rows, seconds
from ghz_qiskit.backends.resolving import resolve_backend
from ghz_qiskit.backends.simulators.channels import Depolarizing
from ghz_qiskit.backends.simulators.schedule import schedule
from ghz_qiskit.backends.simulators.stim_circuits import Program
from ghz_qiskit.circuits.preparation import active_qubits

_DEVICE = {"backend": "fake_aachen", "checks": True}
_GUARDED = {"backend": "fake_boston", "guards": True}
_COMMANDS = [
    f"run --qubits 120 --backend {choices} --shots 1000000 --seed 1"
    for choices in ("fake_aachen --checks --mitigate", "fake_boston --guards")
]
_MEASURED = """import resource, sys, ghz_qiskit.cli as c
c.main(sys.argv[1:])
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(peak / 1024 if sys.platform == "darwin" else peak)
"""


def run() -> Rows:
    for command in _COMMANDS:
        yield from _whole_command(command)

    def ours(shots: int, qubits: int = 120, engine: str = "stim", **options: object) -> float:
        options = options or _DEVICE
        return seconds(
            lambda: ghz.estimate_fidelity(qubits, shots=shots, engine=engine, **options),
            3 if engine == "stim" else 1,
        )

    for kind, options in (("guards", _GUARDED), ("checks", _DEVICE)):
        bare = _stims_own_seconds(ghz.prepare(120, **options), options["backend"])
        base = ours(10**6, **options)  # The layout is cached by now.
        yield (
            f"120 qubits with {kind}, 1,000,000 shots, plan and estimate included: "
            "time over Stim's in one basis",
            f"{base / bare:.2f}x ({base:.2f} s against {bare:.2f} s)",
            "at most 2x",
        )
    # The difference of two runs leaves out Aer's time to set up.
    aer_rate = 100 / (ours(120, engine="aer") - ours(20, engine="aer"))
    yield "the same: shots a second over Aer's", f"{10**6 / base / aer_rate:,.0f}x", "1,000x"
    # In turns, since the machine's own speed drifts by more than the margin.
    few, many = map(sum, zip(*((ours(10**6), ours(10**7)) for _ in range(3)), strict=True))
    yield "ten times the shots: time", f"{many / few:.1f}x", "at most 12x"
    small, large = (ours(10**6, qubits, backend="aer") for qubits in (100, 1000))
    yield "1,000 qubits over 100, on the aer profile: time", f"{large / small:.1f}x", "at most 12x"
    for device, qubits, preparation in (
        ("kingston", 5, "device"),
        ("sherbrooke", 8, "device"),
        ("sherbrooke", 8, "line"),
    ):
        exact, twirled = (
            _dense(f"fake_{device}", qubits, preparation, twirl) for twirl in (False, True)
        )
        yield (
            f"fake_{device}, {qubits} qubits, {preparation}: state fidelity, twirled minus exact",
            f"{twirled - exact:+.0e} at {exact:.3f}",
            "",
        )
    options = {"backend": "relaxing", "seed": 1}
    aer, frames = (
        ghz.estimate_fidelity(8, engine=e, shots=n, **options)
        for e, n in (("aer", 50_000), ("stim", 10**7))
    )
    yield (
        "relaxing profile, 8 qubits: raw fidelity, Stim minus Aer",
        f"{frames.fidelity - aer.fidelity:+.4f} +- {aer.std_error:.4f} at {aer.fidelity:.3f}",
        "",
    )


def _stims_own_seconds(preparation: ghz.Preparation, backend: str) -> float:
    """For a million shots of the same noisy gates, the guards' too, all measured in Z."""
    if preparation._guard_gates is not None:
        whole = preparation.circuit.compose(preparation._guard_gates)
        preparation = replace(preparation, circuit=whole)
    (circuit,) = Program(preparation, None, resolve_backend(backend, None).model(2).noise).parts
    circuit.append("M", range(preparation.qubits + len(preparation.check_qubits)), 0.01)
    return seconds(lambda: circuit.compile_sampler().sample(10**6, bit_packed=True), 3)


def _whole_command(line: str) -> Rows:
    lines: list[str] = []
    command = [sys.executable, "-c", _MEASURED, *line.split()]
    time = seconds(lambda: lines.extend(subprocess.check_output(command, text=True).splitlines()))
    yield f"`{line}`: time, with the layout search", f"{time:.0f} s", "under 60 s"
    yield "the same: peak memory", f"{float(lines[-1]) / 1024:.0f} MB", "under 1 GB"


def _dense(device: str, qubits: int, kind: str, twirl: bool) -> float:
    """The state's fidelity from a density matrix, free of shot noise."""
    preparation = ghz.prepare(qubits, backend=device, preparation=kind)
    data = list(preparation.data_qubits)
    used = data + sorted(active_qubits(preparation.circuit) - set(data))
    state = DensityMatrix(QuantumCircuit(len(used)))
    for item, places, channels, _ in schedule(
        preparation.circuit, resolve_backend(device, None).model(2).noise
    ):
        state = state.evolve(item.operation, [used.index(qubit) for qubit in places])
        for channel in channels:
            if isinstance(channel, Depolarizing):
                noise = depolarizing_error(channel.chance, len(channel.qubits)).to_quantumchannel()
            elif twirl:
                flip, phase = channel.twirled()
                roots = np.sqrt([1 - 2 * flip - phase, flip, flip, phase])
                noise = Kraus(
                    [r * p.to_matrix() for r, p in zip(roots, pauli_basis(1), strict=True)]
                )
            else:
                noise = thermal_relaxation_error(
                    1 / channel.in_t1, 1 / channel.in_t2, 1
                ).to_quantumchannel()
            state = state.evolve(noise, [used.index(qubit) for qubit in channel.qubits])
    state = partial_trace(state, range(qubits, len(used)))
    return float(state_fidelity(state, DensityMatrix(ghz.line_circuit(qubits)), validate=False))
