"""Drawing a plan."""

import secrets
from dataclasses import replace
from typing import Any

import numpy as np

from ghz_qiskit.protocol import words
from ghz_qiskit.protocol.plan import Plan
from ghz_qiskit.protocol.protocols import PROTOCOLS, Kind
from ghz_qiskit.protocol.target import Target, as_target
from ghz_qiskit.protocol.words import Integers
from ghz_qiskit.support.errors import (
    InputError,
    check_choice,
    check_flags,
    check_integer,
    check_number,
)

DEFAULT_SHOTS = 3000
MAX_SHOTS = 50_000_000
"""For up to 64 qubits; half as many for up to 128, and so on."""
MAX_COPIES = 10**12
_MIN_BLOCKS = 4
"""Two in Z and two on the equator are the fewest that show their own scatter."""
MANY_BLOCKS = 100
"""From here on each block draws its setting afresh, as the proof of their interval needs."""
_MIN_Z_BLOCKS = 16
"""The fewest to expect of such a draw, so that it all but never has less than two."""
_MIN_CALIBRATION_BLOCKS = 8


def choose_seed(seed: int | None) -> int:
    """The seed, or a fresh one small enough to survive any JSON reader."""
    return secrets.randbits(53) if seed is None else check_integer("seed", seed, 0, 2**128)


def seed_streams(seed: int) -> list[np.random.SeedSequence]:
    """Independent streams for a run's plan, its simulation and the flips that guards need."""
    return np.random.SeedSequence(seed).spawn(3)


def check_shots(shots: int, num_qubits: int, protocol: str, shots_per_setting: int) -> None:
    """Refuse numbers of shots that cannot be drawn or analysed."""
    check_choice("protocol", protocol, PROTOCOLS)
    check_integer("shots", shots, 1, MAX_SHOTS // words.num_words(num_qubits))
    if check_integer("shots_per_setting", shots_per_setting, 1, MAX_SHOTS) == 1:
        return
    if shots % shots_per_setting or shots < _MIN_BLOCKS * shots_per_setting:
        blocks = max(-(-shots // shots_per_setting), _MIN_BLOCKS)
        raise InputError(
            f"shots must be {_MIN_BLOCKS} or more whole blocks of {shots_per_setting:,}, "
            f"such as {blocks * shots_per_setting:,}, not {shots:,}."
        )
    if PROTOCOLS[protocol].z_kind != Kind.Z:
        raise InputError(
            f"The {protocol} protocol measures each setting once. "
            "For blocks, use the ruan or guhne protocol."
        )


def draw_plan(
    target: Target | int | str,
    shots: int = DEFAULT_SHOTS,
    *,
    protocol: str = "ruan",
    shots_per_setting: int = 1,
    twirl: bool = True,
    fit_phase: bool = False,
    calibration_shots: int = 0,
    total: int | None = None,
    z_share: float | None = None,
    seed: int | None = None,
) -> Plan:
    """Draw a fresh setting and twirl for each shot.

    Args:
        target: The state to compare with.
        shots: The shots that the fidelity is estimated from.
        protocol: "ruan", "guhne" or "dfe".
        shots_per_setting: Repeat each setting and twirl in a block of this many shots.
        twirl: Whether to twirl.
        fit_phase: Mix in two thirds as many shots again, to measure the phase.
        calibration_shots: Mix in this many shots to calibrate the readout, and flip it at random.
            With blocks, they are rounded up to an even number of blocks, eight or more.
        total: Draw the measured copies from this many, without replacement.
        z_share: For "guhne", the chance of a Z shot in place of 1/(L+1).
        seed: Decides the plan. With none, one is drawn and kept in `plan.seed`.

    >>> draw_plan(3, shots=4, seed=1).settings()
    ['YYX', 'ZZZ', 'XYY', 'ZZZ']
    """
    target, seed = as_target(target), choose_seed(seed)
    width = target.num_qubits
    check_flags(twirl=twirl, fit_phase=fit_phase)
    check_shots(shots, width, protocol, shots_per_setting)
    check_integer("calibration_shots", calibration_shots, 0, MAX_SHOTS // words.num_words(width))
    count, calibrations = shots // shots_per_setting, calibration_shots
    if calibration_shots and shots_per_setting > 1:
        pairs = -(-calibration_shots // (2 * shots_per_setting))
        calibrations = max(2 * pairs, _MIN_CALIBRATION_BLOCKS)
    extras = {Kind.PHASE: -(-2 * count // 3) * fit_phase, Kind.CALIBRATION: calibrations}
    dealt = shots_per_setting > 1 and count < MANY_BLOCKS
    if total is not None and (any(extras.values()) or shots_per_setting > 1):
        raise InputError(
            "A plan for kept copies has a fresh setting for each shot and no extra shots. "
            "Leave out total, or the blocks, phase fit and calibration."
        )
    if z_share is not None and protocol != "guhne":
        raise InputError(f"The {protocol} protocol fixes its Z share; only guhne takes z_share.")
    rules = PROTOCOLS[protocol]
    share = rules.z_share(width) if z_share is None else z_share
    share = check_number("z_share", share, 0, 1, ends=False)
    if shots_per_setting > 1 and not dealt and z_share is None:
        share = max(share, _MIN_Z_BLOCKS / count)

    rng = np.random.default_rng(seed_streams(seed)[0])
    if dealt:  # The blocks are few, so their split is not left to chance.
        in_z = rng.permutation(count) < np.clip(round(share * count), 2, count - 2)
    else:
        in_z = rng.random(count) < share
    kinds = np.array([rules.equator_kind, rules.z_kind], np.uint8).take(in_z.view(np.uint8))
    if any(extras.values()):
        added = np.repeat(np.array(list(extras), np.uint8), list(extras.values()))
        kinds = rng.permutation(np.concatenate([kinds, added]))
    rows = len(kinds)
    phase, prepared = kinds == int(Kind.PHASE), kinds != int(Kind.CALIBRATION)

    masks = words.random_even_rows(rng, rows, width)
    masks &= words.spread(prepared & (kinds != int(Kind.Z)) & (kinds != int(Kind.ANGLE)))
    masks[:, 0] ^= phase
    steps = None
    if rules.equator_kind == Kind.ANGLE:
        steps = rng.integers(0, width, rows) * (kinds == int(Kind.ANGLE))
    if dealt and count_settings(protocol, width) <= np.sum(~in_z):
        chosen = _cover_evenly(rng, count_settings(protocol, width), int(np.sum(~in_z)))
        if steps is not None:
            steps[kinds == int(Kind.ANGLE)] = chosen
        else:
            masks[kinds == int(Kind.XY), 0] = 2 * chosen + np.bitwise_count(chosen) % 2

    twirl_x, twirl_z = np.zeros(rows, np.bool_), words.zeros(rows, width)
    if twirl:
        # X on all qubits would negate the sine that a phase shot measures.
        twirl_x = rng.integers(0, 2, rows, np.bool_) & prepared & ~phase
        twirl_z = words.random_even_rows(rng, rows, width)
        if dealt:  # A few Z blocks could otherwise all get the same twirl.
            twirl_x[kinds == int(Kind.Z)] = _cover_evenly(rng, 2, int(in_z.sum()))
    flips = words.random_rows(rng, rows, width) if calibration_shots else None
    if flips is not None and shots_per_setting > 1:
        # In opposite pairs, so that every qubit is calibrated as often in 0 as in 1.
        first, second = np.flatnonzero(~prepared).reshape(-1, 2).T
        words.put(flips, second, words.take(flips, first) ^ words.ones(width))
    plan = Plan(
        target=target,
        protocol=protocol,
        z_share=share,
        shots_per_setting=int(shots_per_setting),
        independent_blocks=shots_per_setting > 1 and not dealt,
        seed=seed,
        kinds=kinds,
        masks=masks,
        twirl_x=twirl_x,
        twirl_z=twirl_z,
        angle_steps=steps,
        flips=flips,
    )
    if total is not None:
        total = check_integer("total", total, 1, MAX_COPIES)
        if total <= shots:
            raise InputError(f"total must exceed the {shots:,} measured copies, or none is kept.")
        return replace(plan, total=total, copies=np.sort(rng.choice(total, shots, replace=False)))
    if shots_per_setting == 1:
        return plan
    return replace(plan[np.arange(rows).repeat(shots_per_setting)], seed=seed)


def with_flips(plan: Plan, seed: int) -> Plan:
    """The plan with a random Pauli on each qubit before readout, afresh for each setting."""
    rng, size = np.random.default_rng(seed_streams(seed)[2]), plan.shots_per_setting
    for name in ("flips", "flips_z"):
        drawn = words.random_rows(rng, len(plan) // size, plan.target.num_qubits)
        if getattr(plan, name) is None:
            filled: dict[str, Any] = {name: words.take(drawn, np.arange(len(plan)) // size)}
            plan = replace(plan, **filled)
    return plan


def count_settings(protocol: str, num_qubits: int) -> int:
    """How many settings a protocol has on the equator."""
    return num_qubits if PROTOCOLS[protocol].equator_kind == Kind.ANGLE else 1 << (num_qubits - 1)


def _cover_evenly(rng: np.random.Generator, choices: int, draws: int) -> Integers:
    """Every choice equally often, give or take one, in random order."""
    return rng.permutation(choices)[rng.permutation(draws) % choices]
