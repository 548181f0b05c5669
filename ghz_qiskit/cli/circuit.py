"""ghz-qiskit circuit"""

from pathlib import Path
from typing import Any

import ghz_qiskit as ghz
from ghz_qiskit.cli.common import Force, Json, StateFlags, check_distinct, show
from ghz_qiskit.cli.options import option_flags, read_run
from ghz_qiskit.protocol.drawing import choose_seed
from ghz_qiskit.workflows.options import option_names

Flags: Any = option_flags(option_names("Preparation", "Qubits"))


def circuit(
    *,
    state: StateFlags = StateFlags(),
    flags: Flags = Flags(),
    out: Path | None = None,
    seed: int | None = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Write the preparation that a run would use, with its prediction.

    Args:
        out: A .qpy, .qasm or .png file for the circuit.
        seed: As for run. The circuit is the same for every seed.
    """
    choose_seed(seed)  # Refuses what run would.
    target, options = read_run(state, flags)
    check_distinct(out, options["circuit"], options["config"])
    show(ghz.prepare(target, **options, out=out, force=force), as_json)
