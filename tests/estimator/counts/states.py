"""Density matrices, and the counts and values that they give."""

import functools
import itertools
import math

import numpy as np
from qiskit.quantum_info import DensityMatrix, Statevector, random_density_matrix, state_fidelity

import ghz_qiskit as ghz

HUGE = 10**12
TARGETS = [
    ghz.Target(2),
    ghz.Target("011", "minus"),
    ghz.Target("1010", phase=0.7),
    ghz.Target("00110", "minus", -2.0),
]


def vector(target):
    amplitudes = np.zeros(2**target.num_qubits, complex)
    amplitudes[int(target.bits, 2)] = 1
    amplitudes[-1 - int(target.bits, 2)] = target.sign * np.exp(1j * target.phase)
    return Statevector(amplitudes / math.sqrt(2))


def noisy(target, noise=0.3, seed=1):
    """Noise of rank one has large coherences outside the target's own."""
    other = random_density_matrix(2**target.num_qubits, rank=1, seed=seed)
    return DensityMatrix(vector(target)) * (1 - noise) + other * noise


def truth(state, target):
    return state_fidelity(state, vector(target))


def chances(state, setting, target):
    if isinstance(setting, str):
        angles = [{"X": 0, "Y": math.pi / 2, "Z": None, "I": None}[letter] for letter in setting]
    else:
        angles = [-setting if bit == "1" else setting for bit in target.bits]
    bases = [
        np.eye(2)
        if angle is None
        else np.array([[1, np.exp(-1j * angle)], [1, -np.exp(-1j * angle)]]) / math.sqrt(2)
        for angle in angles
    ]
    found = state.evolve(functools.reduce(np.kron, bases)).probabilities()
    return found / found.sum()


def sampler(state, target, shots):
    """A function that measures `shots` = {setting: number}; without a generator, the means."""
    table = {setting: chances(state, setting, target) for setting in shots}

    def measure(rng=None, settings=shots):
        return {
            s: dict(
                enumerate(
                    rng.multinomial(shots[s], table[s]) if rng else np.rint(shots[s] * table[s])
                )
            )
            for s in settings
        }

    return measure


def exact(state, target, settings, *, z=True):
    """Counts without shot noise, and with unequal shots."""
    settings = ["Z" * target.num_qubits] * z + list(settings)
    shots = {s: HUGE * (1 + i % 7) for i, s in enumerate(settings)}
    return sampler(state, target, shots)()


def strings(width, odd=False):
    every = map("".join, itertools.product("XY", repeat=width))
    return [string for string in every if string.count("Y") % 2 == odd]


def mixture(*parts):
    """Of pairs of a chance and a target."""
    return DensityMatrix(sum(p * DensityMatrix(vector(target)).data for p, target in parts))


def z_parities(width):
    every = map("".join, itertools.product("IZ", repeat=width))
    return [string for string in every if string.count("Z") % 2 == 0 and "Z" in string]


def mean(state, setting, target):
    """The mean product of the outcomes, on the qubits that the setting names."""
    width = target.num_qubits
    letters = setting if isinstance(setting, str) else "X" * width
    named = int("".join("01"[letter != "I"] for letter in letters), 2)
    return chances(state, setting, target) @ [
        (-1) ** (k & named).bit_count() for k in range(2**width)
    ]
