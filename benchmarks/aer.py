"""A run on Aer against the two obvious ways to do the same."""

import functools

from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_ibm_runtime.executor_sampler import Sampler
from qiskit_ibm_runtime.fake_provider import FakeKingston

import ghz_qiskit as ghz
from benchmarks import Rows, forget, seconds
from ghz_qiskit.backends.config import find_profile
from ghz_qiskit.circuits.layer import layer_angles, measured_circuit


def run() -> Rows:
    def cold() -> None:
        forget()
        ghz.estimate_fidelity(5, backend="fake_kingston", shots=3000, seed=1, engine="aer")

    ours = seconds(lambda: ghz.estimate_fidelity(10, shots=10_000, seed=1, engine="aer"), 3)
    for together, how in ((False, "a job for each"), (True, "all in one job")):
        theirs = seconds(functools.partial(_one_circuit_a_shot, together))
        yield (
            f"aer profile, 10 qubits, 10,000 shots: speed over one circuit a shot, {how}",
            f"{theirs / ours:.1f}x ({ours:.2f} s against {theirs:.1f} s)",
            "" if together else "5x",
        )
    ours, theirs = seconds(cold, 3), _runtime_seconds()
    yield (
        "fake_kingston, 5 qubits, 3,000 shots: speed over Runtime's local Sampler",
        f"{theirs / ours:.0f}x ({ours:.2f} s against {theirs:.0f} s)",
        "100x",
    )


def _runtime_seconds() -> float:
    circuit = measured_circuit(ghz.prepare(5, backend="fake_kingston"))
    angles, sampler = layer_angles(ghz.draw_plan(5, 3000, seed=1)), Sampler(FakeKingston())
    return seconds(lambda: sampler.run([(circuit, angles)], shots=1).result())


def _one_circuit_a_shot(together: bool) -> None:
    """With nothing transpiled."""
    profile, model = find_profile("aer")[1], NoiseModel()
    model.add_all_qubit_quantum_error(
        depolarizing_error(profile.depolarizing_1q, 1), ["h", "x", "y"]
    )
    model.add_all_qubit_quantum_error(depolarizing_error(profile.depolarizing_2q, 2), "cx")
    up, down = profile.readout_0_to_1, profile.readout_1_to_0
    model.add_all_qubit_readout_error([[1 - up, up], [down, 1 - down]])
    plan, state, circuits = ghz.draw_plan(10, 10_000, seed=1), ghz.line_circuit(10), []
    for setting, twirl in zip(plan.settings(), plan.twirls(), strict=True):
        circuits.append(state.compose(ghz.twirl_circuit(twirl)).compose(ghz.basis_circuit(setting)))
        circuits[-1].measure_all()
    simulator = AerSimulator(noise_model=model)
    for job in [circuits] if together else circuits:
        simulator.run(job, shots=1).result().get_counts()
