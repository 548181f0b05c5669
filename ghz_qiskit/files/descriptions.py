"""What a run file and an exported run both say about a run, besides its rows."""

from collections.abc import Mapping
from typing import Any

from ghz_qiskit.protocol.drawing import MAX_COPIES, choose_seed
from ghz_qiskit.protocol.plan import Plan
from ghz_qiskit.protocol.protocols import PROTOCOLS
from ghz_qiskit.support.errors import (
    NewerFormatError,
    check_choice,
    check_confidence,
    check_integer,
    check_number,
)

INFO_TYPES = {
    "backend": str,
    "engine": str,
    "origin": str,
    "warnings": list,
    "options": dict,
    "layout": dict,
}


def check_version(version: object, current: int) -> None:
    """Refuse a format from a later release."""
    if check_integer("its format version", version, 1, 10**9) > current:
        raise NewerFormatError(f"format version {version} is newer. Upgrade ghz-qiskit.")


def describe_draw(plan: Plan) -> dict[str, Any]:
    """How a plan was drawn, as JSON values."""
    names = ("protocol", "z_share", "shots_per_setting", "independent_blocks", "total", "seed")
    return {name: getattr(plan, name) for name in names}


def read_draw(stored: Mapping[str, Any], rows: int) -> dict[str, Any]:
    """The same values, checked, as arguments for a `Plan` of this many rows."""
    check_choice("protocol", stored["protocol"], PROTOCOLS)
    total, seed = stored["total"], stored["seed"]
    return {
        "protocol": stored["protocol"],
        "z_share": check_number("z_share", stored["z_share"], 0, 1, ends=False),
        "shots_per_setting": check_integer(
            "shots_per_setting", stored["shots_per_setting"], 1, rows
        ),
        "independent_blocks": stored.get("independent_blocks") is True,
        "total": None if total is None else check_integer("total", total, rows, MAX_COPIES),
        "seed": None if seed is None else choose_seed(seed),
    }


def read_info(stored: Mapping[str, Any]) -> dict[str, Any]:
    """A record's info. Raises TypeError for an entry that an analysis could not use."""
    for name, kind in INFO_TYPES.items():
        if not isinstance(stored.get(name, kind()), kind):
            raise TypeError(f"{name} has the wrong type")
    if "confidence" in stored:
        check_confidence(stored["confidence"])
    return dict(stored)
