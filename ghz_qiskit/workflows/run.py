"""The calls that chain the stages: prepare, measure, and the whole run."""

from collections.abc import Sequence
from typing import Any

from qiskit import QuantumCircuit

from ghz_qiskit.backends.backend import is_hardware, simulated_backend
from ghz_qiskit.backends.simulators.simulation import predict
from ghz_qiskit.circuits.circuit_files import SUFFIXES, dump_circuit
from ghz_qiskit.circuits.preparation import Preparation
from ghz_qiskit.estimator.estimate import Estimate
from ghz_qiskit.estimator.records import analyze_record
from ghz_qiskit.files.outputs import check_output, write_output
from ghz_qiskit.files.runs import check_run_path, save_run
from ghz_qiskit.protocol.drawing import DEFAULT_SHOTS, choose_seed
from ghz_qiskit.protocol.plan import Plan
from ghz_qiskit.protocol.protocols import Kind
from ghz_qiskit.protocol.record import Record
from ghz_qiskit.protocol.target import Target
from ghz_qiskit.support.errors import DEFAULT_CONFIDENCE, check_flags, check_kind
from ghz_qiskit.support.paths import PathLike, as_path
from ghz_qiskit.support.writing import check_suffix
from ghz_qiskit.workflows.experiment import (
    Experiment,
    compile_preparation,
    describe,
    run_simulated,
    simulate_experiment,
)
from ghz_qiskit.workflows.options import Options

# Predictions are good to about 0.001.
_PREDICTION_SHOTS = 500_000


def estimate_fidelity(
    target: Target | int | str | None = None,
    *,
    backend: Any = None,
    shots: int = DEFAULT_SHOTS,
    circuit: QuantumCircuit | PathLike | None = None,
    data_qubits: Sequence[int] | None = None,
    preparation: str | None = None,
    engine: str | None = None,
    protocol: str = "ruan",
    shots_per_setting: int = 1,
    twirl: bool = True,
    checks: bool = False,
    mitigate: bool = False,
    fit_phase: bool = False,
    phase_offset: float = 0.0,
    confidence: float = DEFAULT_CONFIDENCE,
    config: PathLike | None = None,
    seed: int | None = None,
    out: PathLike | None = None,
    force: bool = False,
    yes: bool = False,
) -> Estimate:
    """Prepare a GHZ state, measure it, and estimate its fidelity.

    Args:
        target: The state to compare with, or its number of qubits, or its string. With
            `circuit`, by default |0..0> + |1..1> of its size.
        backend: A name from backends.toml, fake_<device>, ibm_<device>, a Qiskit `BackendV2`,
            `Batch` or `Session`, or an Aer `NoiseModel`.
        shots: The shots for the raw estimate. Mitigation and the phase fit add their own.
        circuit: Your own preparation, or a file with it in OpenQASM 2 or 3 or QPY.
        data_qubits: The qubits of your circuit that hold the state, the target's qubit 0 first.
        preparation: A built-in one: "device" (the default on devices), "line" or "tree".
        engine: "aer" or "stim". By default Aer, unless it would be slow.
        protocol: "ruan", "guhne" or "dfe".
        shots_per_setting: Measure each setting in a block of this many shots.
        twirl: Whether to twirl the state before each measurement.
        checks: Add parity checks on spare qubits, and keep only the shots that pass.
        mitigate: Also report the fidelity with readout errors divided out.
        fit_phase: Also report the state's phase, and the fidelity at that phase.
        phase_offset: A phase that the device adds, which one rz then cancels.
        confidence: The level of the interval and of the lower bound.
        config: A backends.toml to look in first.
        seed: Decides the settings and, on a simulator, the bits.
        out: A run file to write. A run on hardware always keeps one.
        force: Whether `out` may be overwritten. One with open jobs never is.
        yes: Spend QPU time without asking.

    >>> result = estimate_fidelity(3, backend="ideal", shots=500, seed=1)
    >>> result.fidelity, result.entangled
    (1.0, True)
    """
    given = dict(locals())
    check_flags(force=force, yes=yes)
    out = None if out is None else as_path(out, "out")
    state, options = Options.with_target(target, **_options_among(given))
    if is_hardware(backend, config):
        from ghz_qiskit.workflows.jobs import run_on_hardware

        return run_on_hardware(state, options, out=out, force=force, yes=yes)
    if out is not None:
        check_run_path(out, force=force)
    record = run_simulated(state, options)
    if out is not None:
        save_run(record, out, force=force)
    return analyze_record(record, confidence)


def prepare(
    target: Target | int | str | None = None,
    *,
    backend: Any = None,
    circuit: QuantumCircuit | PathLike | None = None,
    data_qubits: Sequence[int] | None = None,
    preparation: str | None = None,
    checks: bool = False,
    mitigate: bool = False,
    phase_offset: float = 0.0,
    config: PathLike | None = None,
    out: PathLike | None = None,
    force: bool = False,
) -> Preparation:
    """Compile the preparation that a run would use, and predict its fidelity.

    The arguments mean what they do in `estimate_fidelity`, but `out` is a .qpy, .qasm or .png file
    for the circuit. An IBM device is asked only for its calibration.

    >>> prepare(4, backend="ideal", preparation="tree").two_qubit_depth
    2
    """
    given = dict(locals())
    check_flags(force=force)
    state, options = Options.with_target(target, **_options_among(given))
    if out is not None:
        out = check_output(check_suffix(as_path(out, "out"), SUFFIXES), force=force)
    if is_hardware(backend, config):
        from ghz_qiskit.workflows.drafting import calibrated_backend

        found = calibrated_backend(state, options)
    else:
        found = simulated_backend(backend, config)
    result = predict(compile_preparation(state, options, found), state, found, _PREDICTION_SHOTS)
    if out is not None:
        with write_output(out, force=force) as stream:
            stream.write(dump_circuit(result, out.suffix.lower()))
    return result


def measure(
    plan: Plan,
    *,
    backend: Any = None,
    circuit: QuantumCircuit | PathLike | None = None,
    data_qubits: Sequence[int] | None = None,
    preparation: str | None = None,
    engine: str | None = None,
    checks: bool = False,
    phase_offset: float = 0.0,
    config: PathLike | None = None,
    seed: int | None = None,
) -> Record:
    """Simulate a plan from `draw_plan`. `seed`, or else the plan's own, decides the bits.

    The other arguments mean what they do in `estimate_fidelity`.

    >>> from ghz_qiskit import draw_plan
    >>> set(measure(draw_plan(2, 100, twirl=False), backend="ideal").errors.tolist())
    {False}
    """
    given = dict(locals())
    check_kind(plan, Plan, "measure takes a Plan from draw_plan")
    drawn = {
        "shots": int((~plan.of_kind(Kind.PHASE, Kind.CALIBRATION)).sum()),
        "protocol": plan.protocol,
        "shots_per_setting": plan.shots_per_setting,
        "twirl": bool(plan.twirl_x.any() or plan.twirl_z.any()),
        "mitigate": plan.flips is not None,
        "fit_phase": bool(plan.of_kind(Kind.PHASE).any()),
        "seed": choose_seed(plan.seed if seed is None else seed),
    }
    options = Options.checked(plan.target, **_options_among(given) | drawn)
    found = simulated_backend(backend, config)
    compiled = compile_preparation(plan.target, options, found)
    info = describe(compiled, options, found) | {"simulation_seed": options.seed}
    return simulate_experiment(Experiment(compiled, plan, info), found, options)


def _options_among(arguments: dict[str, Any]) -> dict[str, Any]:
    return {name: arguments[name] for name in Options.names() if name in arguments}
