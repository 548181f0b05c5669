"""ghz-qiskit plan"""

import json
import shlex
from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

import ghz_qiskit as ghz
from ghz_qiskit.cli.common import Force, Json, StateFlags
from ghz_qiskit.files.outputs import check_csv
from ghz_qiskit.protocol.drawing import DEFAULT_SHOTS, choose_seed
from ghz_qiskit.support import display
from ghz_qiskit.support.errors import InputError
from ghz_qiskit.workflows.options import ProtocolName


def plan(
    *,
    qubits: int | None = None,
    target: str | None = None,
    sign: Literal["plus", "minus"] = "plus",
    shots: int = DEFAULT_SHOTS,
    shots_per_setting: int = 1,
    total: int | None = None,
    node: int | None = None,
    protocol: ProtocolName = "ruan",
    twirl: Annotated[bool, Parameter(negative="--no-twirl")] = True,
    seed: int | None = None,
    out: Path,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Draw the settings for a lab to measure, as a CSV.

    Args:
        qubits: The number of qubits, unless --target gives it.
        target: The string t of (|t> + |t~>)/sqrt(2), with qubit 0 rightmost. By default all 0.
        sign: The sign between the two terms.
        shots: The copies to measure.
        shots_per_setting: Measure each setting in a block of this many copies.
        total: Draw the measured copies from this many, to certify the rest.
        node: Write only the share of this qubit, counted from 0. Needs --seed.
        protocol: How settings are drawn.
        twirl: Twirl the state before each measurement.
        seed: Decides the whole plan, so keep it from the source.
        out: The .csv file to write.
    """
    state = StateFlags(qubits=qubits, target=target, sign=sign).build()
    if node is not None and seed is None:
        raise InputError(
            "--node needs --seed, because all shares must come from one draw.\n"
            f"Give every node the same secret seed, such as --seed {choose_seed(None)}."
        )
    if total is not None and protocol == "guhne":
        raise InputError("guhne cannot certify kept copies. Use ruan or dfe, or leave out --total.")
    check_csv(out, force=force)
    drawn = ghz.draw_plan(
        state,
        shots,
        protocol=protocol,
        shots_per_setting=shots_per_setting,
        twirl=twirl,
        total=total,
        seed=seed,
    )
    ghz.save_table(drawn, out, node=node, force=force)

    command = ["ghz-qiskit analyze", shlex.quote(str(out)) if node is None else "NODE0 NODE1 ..."]
    command += [f"--target {state.bits}"] * ("1" in state.bits) + ["--sign minus"] * (
        sign != "plus"
    )
    command += [f"--total {total}"] * (total is not None)
    if as_json:
        summary = {
            "out": str(out),
            "qubits": state.num_qubits,
            "target": state.bits,
            "sign": sign,
            "shots": shots,
            "total": total,
            "node": node,
            "protocol": protocol,
            "seed": drawn.seed,
            "analyze": " ".join(command),
        }
        print(json.dumps(summary, indent=2))
        return
    copies = f"{shots:,}" if total is None else f"{shots:,} of {total:,}"
    rows = [
        ("Plan", f"{copies} copies of {state}, protocol {protocol}, seed {drawn.seed}"),
        ("Keep hidden", "The source must know neither this file nor the seed."),
        ("Next", "Measure in this order, fill in the bits, and run:"),
    ]
    share = "" if node is None else f", the share of node {node}"
    print(display.fields_as_text(f"Wrote {out}{share}", rows))
    print("   ", *command)
