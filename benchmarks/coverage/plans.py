"""The intervals for shots that follow a plan."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

import ghz_qiskit as ghz
from benchmarks.coverage import sampler
from benchmarks.coverage.sampler import Copies, Readout, State, clustered, dephased, dominant, local
from benchmarks.coverage.scoring import Case, Trial
from ghz_qiskit.protocol.drawing import with_flips
from ghz_qiskit.protocol.protocols import Kind


def _unpack(rows: np.ndarray, qubits: int) -> np.ndarray:
    octets = np.ascontiguousarray(rows).view(np.uint8)
    return np.unpackbits(octets, axis=1, count=qubits, bitorder="little").view(np.bool_)


def _pack(bits: np.ndarray) -> np.ndarray:
    padded = np.pad(bits, [(0, 0), (0, -bits.shape[1] % 64)])
    return np.packbits(padded, axis=1, bitorder="little").view(np.uint64)


def _draw(state: State, shots: int, rng: np.random.Generator, **options: Any) -> ghz.Plan:
    return ghz.draw_plan(state.qubits, shots, seed=int(rng.integers(2**53)), **options)


def _measure(plan: ghz.Plan, copies: Copies, rng: np.random.Generator) -> np.ndarray:
    qubits = plan.target.num_qubits
    angles = np.pi / 2 * _unpack(plan.masks, qubits)
    if plan.angle_steps is not None:
        angles += np.pi / qubits * plan.angle_steps[:, None]
    return copies.measure(angles, plan.of_kind(Kind.Z, Kind.Z_PARITY), rng)


@dataclass(frozen=True)
class Run:
    """Perfect readout. With `burst`, a tenth of the time goes in bursts of that many bad copies."""

    shape: State
    shots: int = 3000
    options: dict[str, Any] = field(default_factory=dict)
    burst: int = 0

    def __call__(self, fidelity: float) -> Trial:
        state = self.shape.at(fidelity / 0.9 if self.burst else fidelity)

        def trial(rng: np.random.Generator) -> tuple[Any, float]:
            plan = _draw(state, self.shots, rng, **self.options)
            count = plan.total or len(plan)
            spoilt = sampler.bursts(count, self.burst or count, 0.1 * bool(self.burst), rng)
            copies = state.draw(count, rng).spoilt(spoilt)
            measured = copies.take(plan.copies) if plan.total else copies
            result = ghz.analyze(ghz.Record(plan=plan, bits=_pack(_measure(plan, measured, rng))))
            if plan.total:
                return result.kept, np.delete(copies.good, plan.copies).mean()
            return result.at_phase or result, state.fidelity() * (1 - spoilt.mean())

        return trial


@dataclass(frozen=True)
class Checked:
    """A check compares the first qubit with the last, and also rejects a third of all shots."""

    shape: State
    shots: int = 3000

    def __call__(self, fidelity: float) -> Trial:
        def passing(state: State) -> float:
            differ = sampler.either(state.scattered, state.scattered)
            return state.fidelity() / (1 - sampler.either(differ, state.patch / 2))

        before = fidelity
        for _ in range(30):
            before *= fidelity / passing(state := self.shape.at(before))

        def trial(rng: np.random.Generator) -> tuple[Any, float]:
            plan, copies = _draw(state, self.shots, rng), state.draw(self.shots, rng)
            failed = copies.patterns[:, :1] ^ copies.patterns[:, -1:]
            failed |= sampler.chance(1 / 3, failed.shape, rng)
            bits = _pack(_measure(plan, copies, rng))
            return ghz.analyze(ghz.Record(plan=plan, bits=bits, checks=_pack(failed))), passing(
                state
            )

        return trial


@dataclass(frozen=True)
class Guarded:
    """Each qubit has a guard, and both are misread more often as 1 than as 0."""

    shape: State
    shots: int
    shots_per_setting: int = 1
    readout: Readout = field(default_factory=lambda: Readout(up=0.01, down=0.07))

    def __call__(self, fidelity: float) -> Trial:
        up, down = self.readout.up, self.readout.down
        misread = (up**2 + down**2) / (up**2 + down**2 + (1 - up) ** 2 + (1 - down) ** 2)
        state = self.shape.at(fidelity, misread)

        def trial(rng: np.random.Generator) -> tuple[Any, float]:
            plan = _draw(state, self.shots, rng, shots_per_setting=self.shots_per_setting)
            plan = with_flips(plan, plan.seed)
            flips = _unpack(plan.flips, state.qubits)
            held = _measure(plan, state.draw(self.shots, rng), rng) ^ flips
            data, guards = (self.readout.read(held, rng)[0] for _ in range(2))
            bits, checks, info = (
                _pack(data ^ flips),
                _pack(data ^ guards),
                {"options": {"guards": 1}},
            )
            record = ghz.Record(plan=plan, bits=bits, checks=checks, info=info)
            return ghz.analyze(record), state.fidelity(misread)

        return trial


@dataclass(frozen=True)
class Mitigated:
    """A qubit that starts in 1 does so in the calibration, and is a wrong bit in the state."""

    shape: State
    readout: Readout
    start_error: float = 0.0
    shots: int = 3000
    fit_phase: bool = False

    def __call__(self, fidelity: float) -> Trial:
        started = replace(self.shape, scattered=self.start_error)
        state = replace(started, dephasing=max(2 - 2 * fidelity / started.population(), 0.0))

        def trial(rng: np.random.Generator) -> tuple[Any, float]:
            extras = {"calibration_shots": self.shots // 2, "fit_phase": self.fit_phase}
            plan = _draw(state, self.shots, rng, **extras)
            bits, idle = (
                _measure(plan, state.draw(len(plan), rng), rng),
                plan.of_kind(Kind.CALIBRATION),
            )
            bits[idle] = sampler.chance(self.start_error, bits[idle].shape, rng)
            flips = _unpack(plan.flips, state.qubits)
            first, left = self.readout.read(bits ^ flips, rng)
            again = np.zeros_like(bits)
            again[idle] = self.readout.read(left[idle], rng)[0] ^ flips[idle]
            result = ghz.analyze(
                ghz.Record(plan=plan, bits=_pack(first ^ flips), rereads=_pack(again))
            )
            return result.mitigated_at_phase or result.mitigated, state.fidelity()

        return trial


@dataclass(frozen=True)
class Watched:
    """The monitor, stopped once it certifies. A source that `reacts` is perfect after a Z error."""

    shape: State
    reacts: bool = False
    shots: int = 400

    def __call__(self, fidelity: float) -> Trial:
        state = self.shape.at(fidelity)

        def trial(rng: np.random.Generator) -> tuple[Any, float]:
            plan, monitor = _draw(state, self.shots, rng), ghz.Monitor(state.qubits)
            sources = [state, State(state.qubits)]
            outcomes = [_measure(plan, source.draw(self.shots, rng), rng) for source in sources]
            fidelities, mended = [], False
            for shot, setting in enumerate(plan.settings()):
                bits = outcomes[mended][shot]
                monitor.update(setting, "".join("01"[bit] for bit in bits[::-1].tolist()))
                fidelities.append(sources[mended].fidelity())
                mended = self.reacts and "Z" in setting and bool(bits.any() and not bits.all())
                if shot % 5 == 4 and monitor.certified:
                    break
            return monitor, float(np.mean(fidelities))

        return trial


def cases() -> Iterator[Case]:
    for protocol in ("ruan", "guhne", "dfe"):
        name, options = f"Fresh settings, {protocol}", {"protocol": protocol}
        yield Case(name, "8 qubits, local", 0.8, Run(local(8), 3000, options))
        yield Case(name, "8 qubits, dominant, bursts", 0.8, Run(dominant(8), 3000, options, 100))
        yield Case(name, "8 qubits, local, 100 shots", 0.97, Run(local(8), 100, options))
    for name, shape in {"local": local(8), "dominant": replace(dominant(8), dephasing=0.5)}.items():
        yield Case("Post-selected by checks", f"8 qubits, {name}", 0.8, Checked(shape))
    yield Case("Post-selected by guards", "8 qubits, local", 0.8, Guarded(local(8), 3000))
    for noise, shape, fidelity, shots in (
        ("8 qubits, local", local(8), 0.8, 3000),
        ("2 qubits, dephased, 300 shots", dephased(2), 0.55, 300),
    ):
        run = Run(replace(shape, phase=0.9), shots, {"fit_phase": True})
        yield Case("At the fitted phase", noise, fidelity, run)
    for noise, total, burst in (
        ("1,000 of 2,000, local", 2000, 0),
        ("1,000 of 1,100, bursts", 1100, 20),
    ):
        yield Case("Kept copies", noise, 0.8, Run(local(3), 1000, {"total": total}, burst), 400)
    yield Case("Monitor", "3 qubits, local", 0.7, Watched(local(3)))
    yield Case("Monitor", "3 qubits, reacts to errors", 0.7, Watched(dominant(3), reacts=True))
    yield from _blocks()
    yield from _mitigated()


def _blocks() -> Iterator[Case]:
    for name, size, shots in ("Blocks, 15 of 400", 400, 6000), ("Blocks, 200 of 30", 30, 6000):
        options = {"shots_per_setting": size}
        yield Case(name, "3 qubits, local", 0.8, Run(local(3), shots, options))
        for shape in (local, dominant, clustered):
            yield Case(name, f"16 qubits, {shape.__name__}", 0.8, Run(shape(16), shots, options))
        yield Case(name, "16 qubits, local, bursts", 0.8, Run(local(16), shots, options, 100))
        yield Case(name, "8 qubits, local, guards", 0.8, Guarded(local(8), shots, size))


def _mitigated() -> Iterator[Case]:
    usual, slight = Readout(up=0.005, down=0.015), Readout(up=0.002, down=0.006)
    for noise, fidelity, experiment in (
        ("20 qubits, 1% misreads", 0.8, Mitigated(State(20), usual)),
        ("20 qubits, 0.5% start errors", 0.8, Mitigated(State(20), usual, 0.005)),
        ("60 qubits, 0.2% start errors", 0.8, Mitigated(State(60), usual, 0.002)),
        ("100 qubits, 0.5% start errors", 0.58, Mitigated(State(100), slight, 0.005)),
        ("20 qubits, 0.2% pairs", 0.8, Mitigated(State(20), replace(usual, pairs=0.002))),
        (
            "60 qubits, start errors, decay",
            0.8,
            Mitigated(State(60), replace(slight, decay=0.01), 0.002),
        ),
        (
            "10 qubits, 5.8%, 300 shots",
            0.98,
            Mitigated(State(10), Readout(0.058, 0.058), shots=300),
        ),
    ):
        yield Case("Mitigated", noise, fidelity, experiment, 500)
    turned = Mitigated(State(20, phase=0.9), usual, 0.002, fit_phase=True)
    yield Case("Mitigated at the phase", "20 qubits, 0.2% start errors", 0.8, turned, 500)
