"""What results say that they assume. docs/method.md has the proofs that need each sentence."""

from ghz_qiskit.protocol.plan import Plan

TRUSTED_MEASUREMENT = "Each qubit is measured by itself in the stated basis."
SYMMETRIC_READOUT = (
    "Without a twirl or readout flips, misreads must not depend on the bits: an asymmetric "
    "readout can lift an unentangled state above 1/2."
)
INDEPENDENT_READOUT = (
    "Without readout flips, misreads must not depend on the bits, or else be independent between "
    "qubits with chances of at most 1/2."
)
BLIND_NOISE = (
    "The noise may drift or be correlated, but does not depend on the settings or on earlier "
    "outcomes; for a source that reacts to those outcomes, use the monitor."
)
NO_BURSTS = (
    "There are no bursts: any drift shows in the scatter between blocks, and does not depend on "
    "the settings."
)
FIXED_SHOTS = "The number of shots was fixed beforehand."
CHECKED_STATE = (
    "The state is the one left when all checks pass, and passing does not depend on the settings."
)
BLIND_GUARDS = (
    "The guards' gates may fault in any way, but alike in every setting. The random flips then "
    "make passing depend on the errors alone, and not on the setting or the bits."
)


def of_measurement(plan: Plan | None) -> tuple[str, ...]:
    """What the verdict needs of the measurement: less, the more that the plan randomizes it."""
    if plan is not None and plan.flips is not None and plan.flips.any():
        return (TRUSTED_MEASUREMENT,)
    twirled = plan is not None and (plan.twirl_x.any() or plan.twirl_z.any())
    return TRUSTED_MEASUREMENT, INDEPENDENT_READOUT if twirled else SYMMETRIC_READOUT
