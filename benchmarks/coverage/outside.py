"""The intervals for counts and values that were measured elsewhere."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

import ghz_qiskit as ghz
from benchmarks.coverage.sampler import State, clustered, dephased, dominant, local
from benchmarks.coverage.scoring import Case, Trial
from ghz_qiskit.estimator.counts.analysis import analyze_table
from ghz_qiskit.estimator.counts.fixed_settings import Request
from ghz_qiskit.estimator.counts.scores import stated_share
from ghz_qiskit.estimator.counts.table import Counts, Values

Settings = Sequence[str | float]


def _strings(qubits: int, *parities: int) -> list[str]:
    every = map("".join, itertools.product("XY", repeat=qubits))
    return [string for string in every if string.count("Y") % 2 in parities]


def _random_strings(qubits: int, count: int) -> Callable[[np.random.Generator], Settings]:
    def draw(rng: np.random.Generator) -> Settings:
        starts = ("".join(rng.choice(["X", "Y"], qubits - 1)) for _ in range(count))
        return [start + "XY"[start.count("Y") % 2] for start in starts]

    return draw


def _bits(state: State, setting: str | float, shots: int, rng: np.random.Generator) -> np.ndarray:
    in_z, angles = np.full(shots, "Z" in str(setting)), setting
    if isinstance(setting, str):
        angles = [np.pi / 2 * (letter == "Y") for letter in reversed(setting)]
    return state.draw(shots, rng).measure(np.asarray(angles), in_z, rng)


def _echo(state: State, angle: float, shots: int, rng: np.random.Generator) -> np.ndarray:
    """The way back has noise of its own, and returns to 0 only if that matches the way there."""
    there, back = state.draw(shots, rng), state.draw(shots, rng)
    bits = there.patterns ^ back.patterns
    bits ^= bits[:, :1]
    waves = np.cos(angle * (state.qubits - 2 * there.patterns.sum(axis=1)))
    bits[:, 0] = rng.uniform(-1, 1, shots) > there.signs * back.signs * waves
    return bits


def _table(qubits: int, settings: Settings, repeats: Sequence[int] | int = 1) -> dict[str, Any]:
    """The settings as the readers hand them on. Reading them would take most of the time."""
    labels = [s if isinstance(s, str) else "X" * qubits for s in settings]
    x, z = (
        np.array([[int("".join("01"[c in pair] for c in label), 2)] for label in labels], np.uint64)
        for pair in ("XY", "ZY")
    )
    angles = np.array([np.nan if isinstance(s, str) else s for s in settings])
    columns = {"x": x, "z": z, "angles": angles}
    return {"num_qubits": qubits} | {k: np.repeat(v, repeats, axis=0) for k, v in columns.items()}


def _counts(qubits: int, data: dict[str | float, np.ndarray]) -> Counts:
    found = (np.unique(b @ (1 << np.arange(qubits)), return_counts=True) for b in data.values())
    outcomes, shots = zip(*found, strict=True)
    return Counts(
        **_table(qubits, list(data), list(map(len, shots))),
        bits=np.concatenate(outcomes).astype(np.uint64)[:, None],
        shots=np.concatenate(shots).astype(np.float64),
        measured=np.ones(sum(map(len, shots)), np.bool_),
    )


@dataclass(frozen=True)
class Counted:
    """These settings or a fresh draw of them, with Z unless `z_shots` is 0."""

    shape: State
    settings: Settings | Callable[[np.random.Generator], Settings]
    shots: int = 1000
    z_shots: int = 1000
    options: dict[str, Any] = field(default_factory=dict)

    def __call__(self, fidelity: float) -> Trial:
        state, measure = self.shape.at(fidelity), _echo if self.options.get("mqc") else _bits

        def trial(rng: np.random.Generator) -> tuple[Any, float]:
            settings = self.settings(rng) if callable(self.settings) else self.settings
            data = {setting: measure(state, setting, self.shots, rng) for setting in settings}
            if self.z_shots:
                data["Z" * state.qubits] = _bits(state, "Z", self.z_shots, rng)
            request = Request(ghz.Target(state.qubits), 0.95, **self.options)
            result = analyze_table(_counts(state.qubits, data), request)
            return result.at_phase or result, state.fidelity()

        return trial


@dataclass(frozen=True)
class Stated:
    """Values with their errors. If `shared`, all parities of Zs come from one setting."""

    shape: State
    settings: Settings
    shots: int = 1000
    shared: bool = False

    def __call__(self, fidelity: float) -> Trial:
        state = self.shape.at(fidelity)

        def trial(rng: np.random.Generator) -> tuple[Any, float]:
            in_z, rows = _bits(state, "Z", self.shots, rng), []
            for setting in self.settings:
                reused = self.shared and "Z" in str(setting)
                bits = in_z if reused else _bits(state, setting, self.shots, rng)
                if isinstance(setting, str):
                    bits = bits[:, [letter != "I" for letter in reversed(setting)]]
                signs = 1 - 2 * (bits.sum(axis=1) % 2)
                rows.append([signs.mean(), signs.std(ddof=1) / self.shots**0.5, np.nan])
            request = Request(ghz.Target(state.qubits), 0.95)
            if not isinstance(self.settings[0], str):
                passed = (in_z == in_z[:, :1]).all(axis=1)
                population = stated_share(passed.mean(), passed.std(ddof=1) / self.shots**0.5)
                request = replace(request, population=population)
            numbers = dict(zip(("values", "errors", "shots"), np.array(rows).T, strict=True))
            values = Values(**_table(state.qubits, self.settings), **numbers)
            return analyze_table(values, request), state.fidelity()

        return trial


def _angles(count: int, span: float = np.pi) -> list[float]:
    return [span * step / count for step in range(count)]


def cases() -> Iterator[Case]:
    even, drawn, fit = _strings(4, 0), {"random_settings": True}, {"fit_phase": True}
    for name, settings in ("All strings", even), ("All angles", _angles(4)), ("Scan", _angles(9)):
        yield Case(name, "4 qubits, local", 0.8, Counted(local(4), settings, 300))
        yield Case(name, "4 qubits, dominant, 30 shots", 0.8, Counted(dominant(4), settings, 30))
    first = _strings(5, 0)[:8]
    yield Case("8 chosen strings", "5 qubits, local", 0.8, Counted(local(5), first))
    yield Case("8 chosen strings", "5 qubits, dominant", 0.8, Counted(dominant(5), first))
    narrow = Counted(dominant(6), _angles(6, np.pi / 3), 300)
    yield Case("Scan of one period", "6 qubits, dominant", 0.8, narrow)
    for shape in (local, dominant, clustered, dephased):
        sample = Counted(shape(16), _random_strings(16, 10), options=drawn)
        yield Case("10 random strings", f"16 qubits, {shape.__name__}", 0.8, sample)
    for shape in (dominant, clustered):
        sample = Counted(shape(16), _random_strings(16, 4), options=drawn)
        yield Case("4 random strings", f"16 qubits, {shape.__name__}", 0.8, sample)
    grid = Counted(
        dominant(16), lambda rng: rng.choice(_angles(16), 6, False).tolist(), options=drawn
    )
    yield Case("6 random angles", "16 qubits, dominant", 0.8, grid)
    turned = Counted(replace(local(4), phase=0.9), _angles(9), 300, options=fit)
    yield Case("Counts at the fitted phase", "scan, 4 qubits, local", 0.8, turned)
    pair = Counted(dephased(2), _strings(2, 0, 1), 200, options=fit)
    yield Case("Counts at the fitted phase", "strings, 2 qubits, dephased", 0.5, pair)
    echo = Counted(local(6), _angles(14, 2 * np.pi), options={"mqc": True})
    yield Case("Echo", "6 qubits, local", 0.8, echo)
    yield Case("Echo", "6 qubits, dephased", 0.55, replace(echo, shape=dephased(6)))
    yield from _bounds()
    in_z = [s for s in map("".join, itertools.product("IZ", repeat=4)) if s.count("Z") in (2, 4)]
    yield Case("Stabilizer values", "4 qubits, local", 0.8, Stated(local(4), in_z + even))
    shared = Stated(dominant(4), in_z + even, shared=True)
    yield Case("Stabilizer values", "4 qubits, dominant, shared shots", 0.8, shared)
    yield Case("Parity values", "4 qubits, local", 0.8, Stated(local(4), _angles(12)))
    yield Case("Parity values", "4 qubits, 100 shots", 0.95, Stated(local(4), _angles(12), 100))


def _bounds() -> Iterator[Case]:
    for name, qubits, settings, z_shots in (
        ("Bound: Z and one string", 4, ["XXXX"], 1000),
        ("Bound: Mermin", 3, _strings(3, 0), 0),
        ("Bound: scan with no Z", 4, _angles(9), 0),
        ("Bound: generators", 4, ["XXXX", "ZZII", "IZZI", "IIZZ"], 0),
    ):
        for shape in (local, dominant):
            counted = Counted(shape(qubits), settings, 1000, z_shots)
            yield Case(name, f"{qubits} qubits, {shape.__name__}", 0.8, counted)
    drawn = Counted(dominant(16), _random_strings(16, 30), 100, 0, {"random_settings": True})
    yield Case("Bound: 30 random strings", "16 qubits, dominant", 0.9, drawn)
