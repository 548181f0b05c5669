"""The calls that chain the stages: prepare, measure, and the whole run."""

from typing import Any

from ghz_qiskit.backends.resolving import resolve_backend
from ghz_qiskit.backends.simulators.simulation import predict
from ghz_qiskit.circuits.circuit_files import SUFFIXES, dump_circuit
from ghz_qiskit.circuits.preparation import Preparation
from ghz_qiskit.estimator.estimate import Estimate
from ghz_qiskit.estimator.records import analyze_record
from ghz_qiskit.files.outputs import check_output, write_output
from ghz_qiskit.protocol.plan import Plan
from ghz_qiskit.protocol.protocols import Kind
from ghz_qiskit.protocol.record import Record
from ghz_qiskit.protocol.target import Target
from ghz_qiskit.support.errors import check_flags, check_kind
from ghz_qiskit.support.paths import PathLike, as_path
from ghz_qiskit.support.writing import check_suffix
from ghz_qiskit.workflows.execution import execute
from ghz_qiskit.workflows.options import Options, option_names, takes_options
from ghz_qiskit.workflows.preparing import compile_preparation

# Predictions are good to about 0.001.
_PREDICTION_SHOTS = 500_000


@takes_options(option_names())
def estimate_fidelity(
    target: Target | int | str | None = None,
    *,
    out: PathLike | None = None,
    force: bool = False,
    yes: bool = False,
    **given: Any,
) -> Estimate:
    """Prepare a GHZ state, measure it, and estimate its fidelity.

    Args:
        target: The state to compare with, or its number of qubits, or its string. With
            `circuit`, by default |0..0> + |1..1> of its size.
        {options}
        out: A run file to write. A run that is sent as jobs resumes from it, and one on an IBM
            device always keeps one.
        force: Whether `out` may be overwritten. One with open jobs never is.
        yes: Spend QPU time without asking.

    >>> result = estimate_fidelity(3, backend="ideal", shots=500, seed=1)
    >>> result.fidelity, result.entangled
    (1.0, True)
    """
    check_flags(force=force, yes=yes)
    state, options = Options.with_target(target, **given)
    backend = resolve_backend(options.backend, options.config)
    record = execute(state, options, backend, out=out, force=force, yes=yes)
    return analyze_record(record, options.confidence)


@takes_options(option_names("Preparation", "Qubits"))
def prepare(
    target: Target | int | str | None = None,
    *,
    out: PathLike | None = None,
    force: bool = False,
    **given: Any,
) -> Preparation:
    """Compile the preparation that a run would use, and predict its fidelity. No job is sent.

    Args:
        target: As for `estimate_fidelity`.
        {options}
        out: A .qpy, .qasm or .png file for the circuit.
        force: Whether `out` may be overwritten.

    >>> prepare(4, backend="ideal", preparation="tree").two_qubit_depth
    2
    """
    check_flags(force=force)
    state, options = Options.with_target(target, **given)
    if out is not None:
        out = check_output(check_suffix(as_path(out, "out"), SUFFIXES), force=force)
    model = resolve_backend(options.backend, options.config).model(state.num_qubits)
    result = predict(compile_preparation(state, options, model), state, model, _PREDICTION_SHOTS)
    if out is not None:
        with write_output(out, force=force) as stream:
            stream.write(dump_circuit(result, out.suffix.lower()))
    return result


@takes_options([*option_names("Preparation", "Qubits", without=["mitigate"]), "engine", "seed"])
def measure(
    plan: Plan, *, out: PathLike | None = None, force: bool = False, yes: bool = False, **given: Any
) -> Record:
    """Measure a plan from `draw_plan`. On a simulator `seed`, or else the plan's, decides the bits.

    Args:
        plan: The settings, in their order.
        {options}
        out: A run file to write. A run on an IBM device always keeps one.
        force: Whether `out` may be overwritten. One with open jobs never is.
        yes: Spend QPU time without asking.

    >>> from ghz_qiskit import draw_plan
    >>> set(measure(draw_plan(2, 100, twirl=False), backend="ideal").errors.tolist())
    {False}
    """
    check_flags(force=force, yes=yes)
    check_kind(plan, Plan, "measure takes a Plan from draw_plan")
    drawn = {
        "shots": int((~plan.of_kind(Kind.PHASE, Kind.CALIBRATION)).sum()),
        "protocol": plan.protocol,
        "shots_per_setting": plan.shots_per_setting,
        "twirl": bool(plan.twirl_x.any() or plan.twirl_z.any()),
        "mitigate": bool(plan.of_kind(Kind.CALIBRATION).any()),
        "fit_phase": bool(plan.of_kind(Kind.PHASE).any()),
        "seed": plan.seed if given.get("seed") is None else given["seed"],
    }
    options = Options.with_target(plan.target, **given | drawn)[1]
    backend = resolve_backend(options.backend, options.config)
    return execute(plan.target, options, backend, plan=plan, out=out, force=force, yes=yes)
