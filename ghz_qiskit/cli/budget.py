"""ghz-qiskit budget"""

import ghz_qiskit as ghz
from ghz_qiskit.cli.common import Json, show
from ghz_qiskit.support.errors import DEFAULT_CONFIDENCE


def budget(
    *,
    fidelity: float,
    precision: float | None = None,
    power: float | None = None,
    threshold: float | None = None,
    total: int | None = None,
    confidence: float = DEFAULT_CONFIDENCE,
    as_json: Json = False,
) -> None:
    """Find the shots needed for a precision or, by default, to certify entanglement.

    Args:
        fidelity: The raw fidelity that you expect, readout errors included.
        precision: The standard error wanted. The 95% interval reaches about twice as far.
        power: The chance wanted that the lower bound exceeds the threshold. By default 0.9.
        threshold: The fidelity to certify. By default 0.5, which proves entanglement.
        total: Measure a sample of this many copies, and reach the goal for the rest.
        confidence: The level of the interval and of the lower bound.
    """
    result = ghz.budget(
        fidelity,
        precision=precision,
        power=power,
        threshold=threshold,
        total=total,
        confidence=confidence,
    )
    show(result, as_json)
