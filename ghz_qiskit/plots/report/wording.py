"""The report's sentences and tables, as plain text."""

from dataclasses import replace

from ghz_qiskit.estimator.certificate import Attempt, Certificate
from ghz_qiskit.estimator.estimate import Estimate, Fidelity
from ghz_qiskit.estimator.provenance import how_made, is_simulated
from ghz_qiskit.estimator.records import analyze_record
from ghz_qiskit.support import display

FIGURE_COLUMNS = ("Figure", "Fidelity ± standard error", "Interval", "Lower bound", "Use")
ATTEMPT_COLUMNS = (
    *("Run", "Qubits", "Shots", "Block", "Kept", "Fidelity", "Lower bound", "Phase cancelled"),
    *("Left out", "Outcome"),
)


def claim(result: Estimate) -> str:
    """What the data shows, in one sentence."""
    state = f"{'simulated ' * _simulated(result)}{result.qubits}-qubit GHZ state"
    state += f" on {result.backend}" if result.backend else ""
    kind = "fidelity" if result.acceptance is None else "post-selected fidelity"
    level, bound = display.percent(result.confidence), _bound(result)
    if result.entangled:
        return (
            f"The {state} has a {kind} above {bound} with {level} confidence"
            f"{' and no mitigation' * bool(result.record)}, so all {result.qubits} qubits are "
            "genuinely entangled."
        )
    if result._no_verdict is not None:
        return f"No entanglement is claimed for the {state}: {result._no_verdict}."
    return (
        f"Entanglement is not shown for the {state}: with {level} confidence its {kind} is only "
        f"known to exceed {bound}, and a proof needs more than 1/2."
    )


def origin(result: Estimate) -> str:
    """Whether the data was simulated, as far as the data itself says."""
    info = result.record.info if result.record else {}
    if _simulated(result):
        return f"These shots were {how_made(result.engine, info)}. No physical device was used."
    if result.engine is None:
        return "The data does not say whether it was measured or simulated."
    return f"The run file says that these shots came from jobs sent to {result.backend}."


def figures(result: Estimate) -> display.Rows:
    """Each kind of fidelity in a row of its own."""
    verdict = "gives the verdict" if result._no_verdict is None else "gives no verdict"
    rows: list[tuple[str, Estimate | Fidelity | None, str]] = [("Raw", result, verdict)]
    if result.acceptance is not None and result.record is not None:
        every = analyze_record(replace(result.record, checks=None), result.confidence)
        rows = [
            (f"Post-selected: {result.acceptance:.1%} of shots", result, verdict),
            ("Raw: all shots", every, "for comparison"),
        ]
    model = "rests on a readout model; certifies nothing"
    rows += [
        ("Mitigated", result.mitigated, model),
        ("At the fitted phase", result.at_phase, "for comparison"),
        ("Mitigated, at the fitted phase", result.mitigated_at_phase, model),
        ("The copies kept", result.kept, "for the copies not measured"),
    ]
    return [
        (name, _value(part), display.span(part.interval, _digits(part)), _bound(part), use)
        for name, part, use in rows
        if part is not None
    ]


def attempts(result: Certificate) -> display.Rows:
    """Every run that `certify` made, up to this one."""
    return [
        (
            f"{number}, {run.role}",
            str(run.qubits),
            f"{run.shots:,}",
            f"{run.shots_per_setting:,}",
            "all" if run.acceptance is None else f"{run.acceptance:.1%}",
            _value(run),
            f"{_bound(run)} at {display.percent(run.confidence)}" * (run.role == "final"),
            f"{run.phase_offset:.3f} rad" * bool(run.phase_offset),
            display.abridged(run.avoid_qubits),
            "no claim" if run.role == "pilot" else "certified" if run.certified else "not shown",
        )
        for number, run in enumerate(result.attempts, 1)
    ]


def methods(result: Estimate, version: str) -> str:
    """A paragraph for a paper."""
    where = f" on {result.backend}" if result.backend else ""
    where = f" in a simulation{where.replace(' on', ' of', 1)}" if _simulated(result) else where
    amount = f" from {display.counted(result.shots, 'shot')}" if result.shots else ""
    text = [
        f"We estimated the fidelity to the {result.qubits}-qubit GHZ state {result.target}"
        f"{amount}{where}, using ghz-qiskit {version}. Method: {result.method}"
    ]
    if result.protocol == "ruan":
        text.append(
            'The protocol is from L. Ruan, "Error minimization for fidelity estimation of GHZ '
            'states with arbitrary noise".'
        )
    if result.acceptance is not None:
        guards = len(result.guards or ())
        spare = display.counted(len(result.check_qubits or ()), "spare qubit")
        text.append(
            f"Only the {result.acceptance:.1%} of shots that passed the parity checks were kept"
            + f"; these read {spare}" * bool(result.check_qubits)
            + f", {guards} of which guarded the readout" * bool(guards)
            + "."
        )
    if isinstance(result, Certificate) and result.attempts[-1].role == "final":
        pilots = sum(run.role == "pilot" for run in result.attempts)
        text.append(
            f"The size, qubits, phase and number of shots were fixed beforehand from "
            f"{display.counted(pilots, 'pilot run')}, whose shots do not enter the result. We made "
            f"{display.counted(len(result.attempts) - pilots, 'final run')}."
        )
    if result.fidelity is not None:
        text.append(f"The fidelity is {_value(result)} (one standard error).")
    return " ".join([*text, claim(result)])


def _simulated(result: Estimate) -> bool:
    return is_simulated(result.engine, result.record.info if result.record else {})


def _digits(part: Estimate | Fidelity | Attempt) -> int:
    return display.digits_for(part.std_error)


def _bound(part: Estimate | Fidelity | Attempt) -> str:
    return display.round_down(part.lower_bound, _digits(part))


def _value(part: Estimate | Fidelity | Attempt) -> str:
    if part.fidelity is None or part.std_error is None:
        return "not determined"
    return display.plus_minus(part.fidelity, part.std_error).replace("+-", "±")
