"""The largest GHZ state that a backend can be shown to hold."""

from dataclasses import replace
from typing import Any

from ghz_qiskit.backends.resolving import resolve_backend
from ghz_qiskit.estimator.certificate import Certificate
from ghz_qiskit.files.certifications import REPORT
from ghz_qiskit.protocol.target import MAX_QUBITS
from ghz_qiskit.support.errors import (
    InputError,
    check_flag,
    check_flags,
    check_integer,
    check_number,
)
from ghz_qiskit.support.paths import PathLike, as_folder
from ghz_qiskit.support.writing import locked, make_folder
from ghz_qiskit.workflows.certifying.allowance import Allowance
from ghz_qiskit.workflows.certifying.running import Certification
from ghz_qiskit.workflows.options import CERTIFY_OPTIONS, Options, takes_options
from ghz_qiskit.workflows.report import report
from ghz_qiskit.workflows.resuming import describe_request


@takes_options(CERTIFY_OPTIONS)
def certify(
    qubits: int | None = None,
    *,
    guards: bool | None = None,
    max_seconds: float = 300,
    max_shots: int | None = None,
    out: PathLike | None = None,
    force: bool = False,
    yes: bool = False,
    **given: Any,
) -> Certificate:
    """Find and certify the largest GHZ state on a backend, with no mitigation.

    Pilot runs settle the size, the qubits, the phase and the shots. The claim rests on a final run
    of fresh shots alone. `entangled` says whether the result's `qubits` were certified.

    Args:
        qubits: The one size to certify. A circuit of your own has its own.
        {options}
        guards: Whether spare qubits guard the readout. By default they do on a device.
        max_seconds: The QPU time for all runs together. It is confirmed once and never passed.
        max_shots: The shots for all runs together. By default 200,000 on a Sampler.
        out: A folder for the runs and the report. The same call again resumes from it.
        force: Whether to replace another certification in `out`. One with open jobs never is.
        yes: Spend QPU time without asking.

    >>> result = certify(3, backend="ideal", seed=1)
    >>> result.entangled, [attempt.role for attempt in result.attempts]
    (True, ['pilot', 'final'])
    """
    check_flags(force=force, yes=yes)
    qubits = None if qubits is None else check_integer("qubits", qubits, 2, MAX_QUBITS)
    max_seconds = check_number("max_seconds", max_seconds, 0, 10**6, ends=False)
    max_shots = None if max_shots is None else check_integer("max_shots", max_shots, 1, 10**12)
    own = given.get("circuit") is not None
    given["guards"] = guards is None or check_flag("guards", guards)
    target, options = Options.with_target(qubits if own else qubits or 2, **given)
    backend = resolve_backend(options.backend, options.config)
    folder = None if out is None else as_folder(out, "out")
    if folder is None and backend.needs_file:
        raise InputError("A certification on hardware keeps its runs in a folder. Give one as out.")
    asked = {"qubits": qubits, "guards": guards, "max_seconds": max_seconds, "max_shots": max_shots}
    limits = backend.most_circuits, backend.fewest_shots, backend.longest_job
    work = Certification(
        qubits=target.num_qubits if own else qubits,
        options=options,
        backend=backend,
        request=describe_request(target, options, backend, None) | asked,
        budget=Allowance(max_seconds, max_shots or backend.usual_shots, *limits),
        folder=folder,
        yes=yes,
    )
    if folder is None:
        return work.finish()
    with locked(make_folder(folder) / "certify"):
        work.resume(force=force)
        report(result := work.finish(), out=folder / REPORT, force=True)
    return replace(result, report=folder / REPORT)
