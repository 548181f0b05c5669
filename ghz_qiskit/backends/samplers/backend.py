"""A Sampler as a backend. Its jobs cannot be found again by an id, so they go one by one."""

import functools
import secrets
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from ghz_qiskit.backends import pubs
from ghz_qiskit.backends.cost import USUAL_BLOCK, Cost
from ghz_qiskit.backends.interface import Backend, Experiment, Run
from ghz_qiskit.backends.samplers import inspecting, seeding
from ghz_qiskit.backends.samplers.memory import shots_from_counts
from ghz_qiskit.backends.samplers.translating import for_device, for_simulator
from ghz_qiskit.backends.simulators.aer import MAX_SHOTS_A_CALL
from ghz_qiskit.backends.simulators.model import Model, object_model
from ghz_qiskit.circuits.layer import layer_angles
from ghz_qiskit.files.runs import write_run
from ghz_qiskit.protocol.record import Record
from ghz_qiskit.protocol.words import Integers
from ghz_qiskit.support.display import counted
from ghz_qiskit.support.errors import BackendError, InputError, first_line
from ghz_qiskit.support.progress import progress_bar

# A job that is cut short is lost, so none is large.
_MOST_CIRCUITS, _MOST_SHOTS = 1000, 250_000
_UNFINISHED = "Not all jobs have run. Repeat the call that made this file to send the rest."


class SamplerBackend(Backend):
    """Any `BaseSamplerV2`, with the circuits compiled for its backend if it has one."""

    usual_shots, most_circuits = 200_000, 3000

    def __init__(self, sampler: Any) -> None:
        self.fewest_shots = inspecting.shots_range(sampler)[0]
        self.sampler, self._device = sampler, inspecting.backend_of(sampler)
        self.kind, self.is_local = type(sampler).__name__, inspecting.is_local(sampler)
        self.name = self.kind if self._device is None else str(self._device.name or self.kind)

    def identity(self) -> dict[str, Any]:
        return {"backend": self.name, "profile": {"sampler": self.kind}}

    def check(self, engine: str | None, shots_per_setting: int) -> None:
        super().check(engine, shots_per_setting)
        if shots_per_setting < (fewest := self.fewest_shots):
            raise InputError(
                f"{self.name} runs a circuit at least {fewest:,} times. Raise shots_per_setting."
            )

    def model(self, num_qubits: int) -> Model:
        return object_model(self.name, self._device)

    def open(self, experiment: Experiment, path: Path | None) -> Run:
        device, plan = getattr(self._device, "target", None), experiment.plan
        circuits = [
            for_device(c, device) for c in pubs.build_circuits(experiment.preparation, plan)
        ]
        if self.is_local:
            circuits = [for_simulator(circuit, self.sampler) for circuit in circuits]
        origin = "simulated" if self.is_local else "run"
        origin += "" if self.name == self.kind else f" through {self.kind}"
        added = {"engine": "sampler", "origin": origin, "simulation_seed": experiment.seed}
        info = experiment.info | added
        run = _SamplerRun(self, pubs.blank_record(plan, info, circuits), path)
        run.circuits = circuits
        return run

    def reopen(self, record: Record, path: Path) -> Run:
        return _SamplerRun(self, record, path)


class _SamplerRun(Run):
    def __init__(self, backend: SamplerBackend, record: Record, path: Path | None) -> None:
        super().__init__(record)
        self._backend, self._path, size = backend, path, record.plan.shots_per_setting
        most = inspecting.shots_range(backend.sampler)[1] or size
        most = min(most, MAX_SHOTS_A_CALL) if backend.is_local else most
        calls = -(-size // most)
        self._shots = [(size + call) // calls for call in range(calls)]
        limit = inspecting.most_circuits(backend.sampler) or _MOST_CIRCUITS
        self._sets = max(min(limit, _MOST_CIRCUITS, _MOST_SHOTS // size), 1)

    @functools.cached_property
    def circuits(self) -> list[QuantumCircuit]:
        return pubs.load_circuits(self._record, self._path)

    @property
    def record(self) -> Record:
        warnings = [text for text in self._record.info["warnings"] if text != _UNFINISHED]
        warnings += [_UNFINISHED] * (self._record.measured is not None)
        return replace(self._record, info={**self._record.info, "warnings": warnings})

    def cost(self) -> Cost | None:
        if self._backend.is_local:
            return None
        jobs, size = list(self._missing()), self.plan.shots_per_setting
        shots = sum(len(rows) for _, rows in jobs)
        fewer = "A larger shots_per_setting" if size > 1 else f"shots_per_setting={USUAL_BLOCK}"
        note = (
            f"Each setting is a circuit of {counted(size, 'shot')}, and many providers charge by "
            f"the circuit. {fewer} needs fewer."
        )
        return Cost.on(
            self._record.info["layout"],
            device=self._backend.name,
            instance=f"through {self._backend.kind}",
            jobs=len(jobs) * len(self._shots),
            circuits=shots // size * len(self._shots),
            executions=shots,
            notes=(note,),
        )

    def send(self, *, waits: bool) -> None:
        jobs = list(self._missing())
        with progress_bar(f"Running on {self._backend.name}", len(jobs)) as advance:
            for done, (which, rows) in enumerate(jobs):
                try:
                    self._keep(rows, self._measure(self.circuits[which], rows))
                except BackendError as error:
                    raise BackendError(f"{error}{self._rescue(done)}") from error
                except KeyboardInterrupt:
                    raise KeyboardInterrupt(f"Interrupted.{self._rescue(done)}") from None
                advance(1)

    def _missing(self) -> Iterator[tuple[int, Integers]]:
        """Each job's circuit and rows. Calibration shots take turns with the others."""
        if (measured := self._record.measured) is None:
            return
        step, jobs = self._sets * self.plan.shots_per_setting, []
        for which, rows in pubs.rows_by_circuit(self.plan):
            due = rows[~measured[rows]]
            jobs += [(which, due[first : first + step]) for first in range(0, len(due), step)]
        yield from sorted(jobs, key=lambda job: job[1][0])

    def _measure(self, circuit: QuantumCircuit, rows: Integers) -> Record:
        part, sampler, calls = self.plan[rows], self._backend.sampler, []
        angles = layer_angles(part[:: part.shots_per_setting])
        try:
            for call, shots in enumerate(self._shots):
                key = (self._record.info["simulation_seed"], int(rows[0]), call)
                with seeding.fresh_seeds(sampler, key), shots_from_counts(sampler, key):
                    (result,) = sampler.run([(circuit, angles, shots)], shots=shots).result()
                ours = (name for name in result.data if name.startswith("ghz_"))
                calls.append({name: result.data[name].to_bool_array("little") for name in ours})
            registers = {name: np.concatenate([c[name] for c in calls], -2) for name in calls[0]}
            return pubs.read_result(part, [registers], self._record.info["layout"])
        except Exception as error:  # A provider can raise anything.
            cause = f"{type(error).__name__}: {first_line(error)}"
            raise BackendError(f"A job on {self._backend.name} failed ({cause}).") from error

    def _keep(self, rows: Integers, part: Record) -> None:
        record = pubs.with_shots(self._record, rows, part)
        if seeding.reuses_numbers(record, self._sets):
            self._record = replace(record, measured=np.zeros(len(self.plan), np.bool_))
            self._save()
            raise InputError(
                f"{self._backend.name} repeats its random numbers between circuits, so no error "
                "bar would hold, and its shots were dropped. Remove the Sampler's seed."
            )
        self._record = record
        self._save()

    def _save(self) -> None:
        if self._path is not None:
            write_run(self.record, self._path, force=True)

    def _rescue(self, done: int) -> str:
        """Keep the shots of the finished jobs, even if the user named no file."""
        if self._path is None and done and not self._backend.is_local:
            self._path = Path(f"ghz{self.plan.target.num_qubits}-{secrets.token_hex(3)}.npz")
            self._save()
        if self._path is None:
            return ""
        return (
            f"\nThe shots of all finished jobs are in {self._path}. The same call with "
            f"out={str(self._path)!r} sends only the rest, the unfinished job included."
        )
