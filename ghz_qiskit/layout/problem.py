"""A request on a device, and the price of each kind of error while it is searched."""

import functools
import math
from dataclasses import replace

from ghz_qiskit.layout.cnots import CnotCircuit
from ghz_qiskit.layout.dealing import Dealer
from ghz_qiskit.layout.device import Device
from ghz_qiskit.layout.gates import Blueprint
from ghz_qiskit.layout.guarding import Reads, choose_guards
from ghz_qiskit.layout.objective import Request, Tally
from ghz_qiskit.layout.rates import Rates
from ghz_qiskit.layout.readout import Readout


class Problem:
    """What all runs of a search share."""

    def __init__(self, device: Device, request: Request) -> None:
        self.device, self.request = device, request
        self.rates, self.dealer = Rates(device), Dealer(device)
        self.readout = Readout(device, request.prices(Tally()), request.guards)

    def circuit(self, blueprint: Blueprint, readout: Readout | None = None) -> CnotCircuit:
        """A circuit to read, on no more qubits than matter."""
        qubits = {qubit for pair in blueprint.cnots for qubit in pair}
        if self.request.guards:
            qubits = qubits.union(*(self.device.links[qubit] for qubit in qubits))
        return CnotCircuit(qubits, self.rates, readout or self.readout, blueprint)

    def tally(self, blueprint: Blueprint) -> Tally:
        """The errors of each kind. Each is the cost when that kind alone has a price."""

        def count(kind: str) -> float:
            if kind == "caught":
                return self.circuit(blueprint).cost.imag
            meter = Readout(self.device, Tally(**{kind: 1.0}), self.request.guards)
            return self.circuit(blueprint, meter).cost.real

        return Tally(*map(count, Tally._fields))

    def reprice(self, blueprint: Blueprint) -> None:
        """Take the prices that hold near a preparation."""
        prices = self.request.prices(self.tally(blueprint))
        self.readout = Readout(self.device, prices, self.request.guards)

    @functools.cached_property
    def unguarded(self) -> "Problem":
        """The same with checks alone, and no less of a margin."""
        floor = math.exp(-self.request.most_caught)
        return Problem(self.device, replace(self.request, guards=False, min_acceptance=floor))

    def finish(self, blueprint: Blueprint) -> tuple[Reads, float]:
        """The guards for a preparation, and the cost with them: infinite if below the floor."""
        tally, limit = self.unguarded.tally(blueprint), self.request.most_caught
        if tally.caught > limit + 1e-9:
            return {}, math.inf
        if not self.request.guards:
            return {}, self.request.cost(tally)
        data, checks, bridges = blueprint.roles()
        idle = self.device.qubits.keys() - {*data, *checks, *bridges}
        guards, profit = choose_guards(self.device, data, checks, idle, tally.caught, limit)
        return guards, self.request.cost(tally) - profit
