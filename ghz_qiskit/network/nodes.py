"""One table for each node of a network, joined by copy."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from ghz_qiskit.estimator.counts.table import MAX_BITS, Counts, angle_tolerance
from ghz_qiskit.protocol import words
from ghz_qiskit.protocol.words import Flags, Integers, Words
from ghz_qiskit.support.errors import InputError


def are_nodes(tables: Collection[Counts]) -> bool:
    """Whether these are shares of the same shots, rather than shots to pool."""
    if any(table.num_qubits == 1 for table in tables):
        return True
    copies = [table.copies for table in tables if table.copies is not None]
    if len(copies) < len(tables) or not np.isin(copies[0], copies[1]).any():
        return False
    return any(table.number_settings().any() for table in tables)


def join_nodes(tables: Mapping[str, Counts]) -> Counts:
    """The first table holds qubit 0. A copy has an outcome only if every node gives one."""
    numbers = []
    for name, table in tables.items():
        if table.copies is None:
            raise InputError(
                f"Several files are one table for each node, but {name} has no copy column with "
                "a row for each shot. Add it, or put all the data in one file."
            )
        numbers.append(table.copies)
    nodes, copies = list(tables.values()), np.unique(np.concatenate(numbers))
    places = [np.searchsorted(copies, own) for own in numbers]
    width = sum(node.num_qubits for node in nodes)
    if len(copies) * width > MAX_BITS:
        raise InputError("The nodes' tables have more than the limit of 2^30 measured bits.")

    def joined(name: str) -> Words:
        columns, start = np.zeros((len(copies), width), np.bool_, order="F"), 0
        for node, rows in zip(nodes, places, strict=True):
            stop = start + node.num_qubits
            columns[rows, start:stop] = words.unpack(getattr(node, name), node.num_qubits)
            start = stop
        return words.pack(columns)

    listed, measured, differing = (np.zeros(len(copies), np.int64) for _ in range(3))
    angles = np.full(len(copies), np.nan)
    angles[places[0]] = nodes[0].angles
    for node, rows in zip(nodes, places, strict=True):
        listed[rows] += 1
        measured[rows] += node.measured
        # Where the target has a 1 the angle is negated, so nodes may differ in its sign alone.
        sizes = np.abs(angles[rows]), np.abs(node.angles)
        differing[rows] += ~np.isclose(*sizes, 0, angle_tolerance(width), equal_nan=True)
        angles[rows] = np.maximum(angles[rows], node.angles)
    whole: Flags = measured == len(nodes)
    if not whole.any():
        raise InputError("No copy has an outcome at every node. Do the files belong together?")
    _refuse(whole & (differing > 0), copies, "angles")
    x, z = (joined(name) & words.spread(listed == len(nodes)) for name in "xz")
    twirls: dict[str, Any] = {}
    if all(node.twirl_x is not None for node in nodes):
        twirls = {name: joined(name) & words.spread(whole) for name in ("twirl_x", "twirl_z")}
    counts = Counts(
        num_qubits=width,
        x=x,
        z=z,
        angles=angles,
        bits=joined("bits") & words.spread(whole),
        shots=np.ones(len(copies)),
        measured=whole,
        ordered=True,
        copies=copies,
        planned=all(node.planned for node in nodes),
        **twirls,
    )
    _refuse(stray_twirls(counts), copies, "twirls")
    return counts


def stray_twirls(counts: Counts) -> Flags:
    """The rows whose twirl would change the target: it is X on all or none, times an even Z."""
    if counts.twirl_x is None or counts.twirl_z is None:
        return np.zeros(len(counts.shots), np.bool_)
    stray: Flags = (words.weight(counts.twirl_x) % counts.num_qubits != 0) | words.parity(
        counts.twirl_z
    )
    return stray


def _refuse(rows: Flags, copies: Integers, what: str) -> None:
    if rows.any():
        raise InputError(
            f"The nodes' {what} for copy {copies[rows.argmax()]} do not fit together. Give the "
            "table of every node, all from one plan: the same options and the same --seed."
        )
