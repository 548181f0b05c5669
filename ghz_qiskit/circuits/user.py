"""A user's own preparation: its final measurements go, and its data qubits are found."""

from collections.abc import Sequence

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Clbit, Qubit

from ghz_qiskit.circuits.circuit_files import MAX_WIDTH, load_circuit
from ghz_qiskit.circuits.layer import CHECK_REGISTER, DATA_REGISTER
from ghz_qiskit.circuits.preparation import Preparation, active_qubits
from ghz_qiskit.circuits.wires import classical_wires
from ghz_qiskit.support.errors import InputError, check_integer
from ghz_qiskit.support.paths import PathLike


def read_preparation(
    source: QuantumCircuit | PathLike,
    num_qubits: int | None,
    data_qubits: Sequence[int] | None,
    *,
    checks: bool = False,
) -> Preparation:
    """The user's circuit, not yet compiled. `num_qubits` is the target's, if that is known."""
    original = source if isinstance(source, QuantumCircuit) else load_circuit(source)
    if not 2 <= original.num_qubits <= MAX_WIDTH:
        raise InputError(f"A circuit needs 2 to {MAX_WIDTH:,} qubits, not {original.num_qubits:,}.")
    if original.parameters:
        names = ", ".join(parameter.name for parameter in original.parameters[:5])
        raise InputError(f"The circuit has parameters without values: {names}. Assign them first.")
    if {DATA_REGISTER, CHECK_REGISTER} & {register.name for register in original.cregs}:
        raise InputError(
            f"Rename the circuit's register: {DATA_REGISTER} and {CHECK_REGISTER} are taken."
        )
    circuit, measured = _without_final_measurements(original)
    if data_qubits is None:
        data_qubits = _find_data_qubits(original, list(dict.fromkeys(measured)), num_qubits)
    last = circuit.num_qubits - 1
    data = tuple(check_integer("A data qubit", qubit, 0, last) for qubit in data_qubits)
    watched = original.metadata.get("check_qubits", ()) if checks else ()
    watched = tuple(check_integer("A check qubit", qubit, 0, last) for qubit in watched)
    if len({*data, *watched}) < len(data) + len(watched):
        raise InputError("data_qubits names a qubit twice.")
    if num_qubits not in (None, len(data)):
        raise InputError(
            f"The target has {num_qubits} qubits, but there are {len(data)} data qubits."
        )
    if checks and not watched:
        raise InputError(
            "Checks come with the device preparation, and cannot be added to your own circuit. "
            "Leave out checks."
        )
    twice = "A qubit is measured twice at the end of the circuit. Both measurements were removed."
    warnings = (twice,) if len(set(measured)) < len(measured) else ()
    return Preparation(circuit=circuit, data_qubits=data, check_qubits=watched, warnings=warnings)


def _without_final_measurements(circuit: QuantumCircuit) -> tuple[QuantumCircuit, list[int]]:
    """Also returns the qubit of each final measurement, in the order of their classical bits.

    Qiskit's own pass also drops the registers, and the barriers that pin a user's schedule.
    """
    while hiding := [item.name for item in circuit.data if _hides_measurements(item)]:
        circuit = circuit.decompose(hiding)
    busy: set[Qubit | Clbit] = set()
    kept, final = [], []
    for item in reversed(circuit.data):
        wires = {*item.qubits, *classical_wires(item)}
        if item.name == "measure" and busy.isdisjoint(wires):
            final.append([circuit.find_bit(bit).index for bit in (*item.clbits, *item.qubits)])
            continue
        kept.append(item)
        if item.name not in ("barrier", "delay"):
            busy.update(wires)
    stripped = circuit.copy_empty_like()
    for item in reversed(kept):
        stripped.append(item, copy=False)
    return stripped, [qubit for _, qubit in sorted(final)]


def _hides_measurements(item: CircuitInstruction) -> bool:
    is_composite = bool(item.clbits) and not item.is_control_flow()
    return is_composite and getattr(item.operation, "definition", None) is not None


def _find_data_qubits(
    circuit: QuantumCircuit, measured: list[int], wanted: int | None
) -> Sequence[int]:
    if "data_qubits" in circuit.metadata:
        return list(circuit.metadata["data_qubits"])
    if len(measured) > 1 and wanted in (None, len(measured)):
        return measured
    everything = list(range(circuit.num_qubits))
    active = sorted(active_qubits(circuit))
    # A transpiled circuit knows where its qubits went; one parsed from $n qubits only seems to.
    if getattr(circuit.layout, "_input_qubit_count", None) is not None:
        everything = circuit.layout.final_index_layout()
    if wanted == len(everything) or (wanted is None and len(active) >= len(everything)):
        return everything
    if wanted == len(active):
        return active
    if wanted is not None and wanted > circuit.num_qubits:
        raise InputError(f"The target has {wanted} qubits, but the circuit only {len(everything)}.")
    raise InputError(
        f"Cannot tell which of the circuit's {circuit.num_qubits} qubits hold the state. "
        "Name them with data_qubits, such as --data-qubits 0,1,2."
    )
