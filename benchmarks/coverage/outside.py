"""The intervals for counts and values that were measured elsewhere."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import ghz_qiskit as ghz
from benchmarks.coverage.sampler import State, clustered, dephased, dominant, local
from benchmarks.coverage.scoring import Case, Trial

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


def _tally(bits: np.ndarray) -> dict[str, int]:
    qubits = bits.shape[1]
    outcomes, shots = np.unique(bits @ (1 << np.arange(qubits)), return_counts=True)
    return {f"{o:0{qubits}b}": n for o, n in zip(outcomes.tolist(), shots.tolist(), strict=True)}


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
                data["Z"] = _bits(state, "Z", self.z_shots, rng)
            counts = {setting: _tally(bits) for setting, bits in data.items()}
            result = ghz.analyze(counts, **self.options)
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
            in_z, rows = _bits(state, "Z", self.shots, rng), ["setting,value,error"]
            for setting in self.settings:
                reused = self.shared and "Z" in str(setting)
                bits = in_z if reused else _bits(state, setting, self.shots, rng)
                if isinstance(setting, str):
                    bits = bits[:, [letter != "I" for letter in reversed(setting)]]
                signs = 1 - 2 * (bits.sum(axis=1) % 2)
                rows.append(f"{setting},{signs.mean()},{signs.std(ddof=1) / self.shots**0.5}")
            options = {"qubits": state.qubits}
            if not isinstance(self.settings[0], str):
                passed = (in_z == in_z[:, :1]).all(axis=1)
                error = passed.std(ddof=1) / self.shots**0.5
                options |= {"population": passed.mean(), "population_error": error}
            with TemporaryDirectory() as folder:
                Path(folder, "values.csv").write_text("\n".join(rows))
                return ghz.analyze(Path(folder, "values.csv"), **options), state.fidelity()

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
