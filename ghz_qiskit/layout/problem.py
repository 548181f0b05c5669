"""A request on a device, and the price of each kind of error while it is searched."""

from ghz_qiskit.layout.cnots import CnotCircuit
from ghz_qiskit.layout.dealing import Dealer
from ghz_qiskit.layout.device import Device
from ghz_qiskit.layout.gates import Blueprint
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

    def reprice(self, blueprint: Blueprint, toll: float = 0.0) -> None:
        """Take the prices that hold near a preparation."""
        prices = self.request.prices(self.tally(blueprint))
        self.readout = Readout(self.device, prices, self.request.guards, toll)
