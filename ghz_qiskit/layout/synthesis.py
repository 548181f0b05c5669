"""From a list of CNOTs to the device's own gates, with at most one pulse between two of them."""

from collections.abc import Sequence

from qiskit import QuantumCircuit
from qiskit.circuit import Gate

from ghz_qiskit.layout.cliffords import DIAGONAL, HADAMARD, PRODUCT
from ghz_qiskit.layout.device import Device


def synthesize(device: Device, cnots: Sequence[tuple[int, int]]) -> QuantumCircuit:
    """The (control, target) CNOTs, on |+> for a qubit that starts as a control and else on |0>.

    It works from the end, so that stray Paulis (every ECR leaves one) travel back until they meet
    a pulse that absorbs them for free.
    """
    backwards: list[tuple[Gate, tuple[int, ...]]] = []
    owed = dict.fromkeys(sorted({qubit for pair in cnots for qubit in pair}), 0)

    def price(qubit: int, earlier: int) -> float:
        return device.qubits[qubit].spelling[PRODUCT[owed[qubit]][earlier]][0]

    def spell(qubit: int, clifford: int) -> None:
        word = device.qubits[qubit].spelling[clifford][1]
        backwards.extend((gate, (qubit,)) for gate in reversed(word))

    for pair in reversed(cnots):
        link = device.links[pair[0]][pair[1]]
        before, after = min(link.dressing.variants, key=lambda v: sum(map(price, pair, v[1])))
        for qubit, earlier, later in zip(pair, before, after, strict=True):
            spell(qubit, PRODUCT[owed[qubit]][later])
            owed[qubit] = earlier
        backwards.append((link.gate, link.qubits))
        if link.dressing.between:
            for qubit, clifford in zip(pair, link.dressing.between, strict=True):
                spell(qubit, clifford)
            backwards.append((link.gate, link.qubits))

    is_root = {qubit: qubit == pair[0] for pair in reversed(cnots) for qubit in pair}
    for qubit in owed:
        if is_root[qubit]:
            owed[qubit] = PRODUCT[owed[qubit]][HADAMARD]
        # A turn about Z does nothing to |0>, so take the one that shortens the word.
        _, turn = min((price(qubit, turn), turn) for turn in DIAGONAL)
        spell(qubit, PRODUCT[owed[qubit]][turn])

    circuit = QuantumCircuit(device.width, name="ghz")
    for gate, qubits in reversed(backwards):
        circuit.append(gate, qubits)
    return circuit
