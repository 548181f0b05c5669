"""The test server's device. It shares no code with the product's simulators."""

from dataclasses import dataclass

import numpy as np
import stim
from qiskit.circuit import ClassicalRegister, ParameterExpression
from qiskit.circuit.classical import expr

_LARGEST_STATE_VECTOR = 9
_TURNS = ("I", "S", "Z", "S_DAG")


@dataclass
class Flaws:
    """Noise whose effect on the fidelity is known exactly."""

    spoiled: float = 0.0
    """The chance of one Z error just before the measurement layer: the fidelity is 1 minus it."""
    heralded: bool = False
    """Whether that error also fires the last check."""
    misread: float = 0.0
    detuning: float = 0.0
    """The radians by which a qubit turns in each dt of a delay. For small circuits only."""


def steps(circuit, qubits=None, clbits=None):
    """(operation, qubits, clbits, index of each bit), numbered as in the outermost circuit."""
    index = dict(zip(circuit.qubits, qubits or range(circuit.num_qubits), strict=True))
    index |= zip(circuit.clbits, clbits or range(circuit.num_clbits), strict=True)
    for item in circuit.data:
        yield (
            item.operation,
            [index[q] for q in item.qubits],
            [index[c] for c in item.clbits],
            index,
        )


def flattened(circuit, qubits=None):
    for operation, places, _, _ in steps(circuit, qubits):
        yield operation, places
        for block in getattr(operation, "blocks", ()):
            yield from flattened(block, places)


def objection(circuit, configuration):
    """Why the device with this configuration would reject the circuit, if it would."""
    if circuit.num_qubits > configuration["n_qubits"]:
        return "too many qubits"
    wired = {gate["name"]: gate.get("coupling_map") for gate in configuration["gates"]}
    known = {*configuration["basis_gates"], *configuration["supported_instructions"], "barrier"}
    for operation, places in flattened(circuit):
        name = operation.name
        if name not in known or (wired.get(name) and places not in wired[name]):
            return f"{name} on {places} is not supported"
    return None


def fails_in_execution(circuit):
    """Whether it is a dynamic circuit that the service accepts, and then cannot run."""
    for operation, _ in flattened(circuit):
        if operation.name == "if_else":
            inside = {op.name for block in operation.blocks for op, _ in flattened(block)}
            tested = operation.condition[0] if isinstance(operation.condition, tuple) else None
            if inside & {"if_else", "measure", "reset"} or getattr(tested, "size", 1) > 32:
                return True
    return False


def run(circuit, table, shots, flaws, rng):
    """The bits of each register, with the axes setting, shot and bit."""
    columns = np.repeat(table, shots, axis=0).T
    values = dict(zip(circuit.parameters, columns, strict=True))
    busy = (q for op, qs in flattened(circuit) if op.name not in ("barrier", "delay") for q in qs)
    used = {qubit: slot for slot, qubit in enumerate(sorted(set(busy)))}
    spoiled = rng.random(len(table) * shots) < flaws.spoiled
    values[circuit.parameters[0]] = columns[0] + np.pi * spoiled
    bits = np.zeros((len(spoiled), circuit.num_clbits), bool)
    if len(used) <= _LARGEST_STATE_VECTOR:
        _StateVectors(used, values, bits, flaws, rng).run(circuit, np.ones(len(bits), bool))
    else:
        _run_on_stim(circuit, used, values, bits, rng)
    bits ^= rng.random(bits.shape) < flaws.misread
    if flaws.heralded:
        bits[:, -1] ^= spoiled
    return {
        register.name: bits[:, [circuit.find_bit(bit).index for bit in register]].reshape(
            len(table), shots, -1
        )
        for register in circuit.cregs
    }


class _StateVectors:
    """One state vector for each shot, all advanced together."""

    def __init__(self, used, values, bits, flaws, rng):
        self.used, self.values, self.bits, self.flaws, self.rng = used, values, bits, flaws, rng
        self.state = np.zeros((len(bits), *[2] * len(used)), np.complex64)
        self.state.reshape(len(bits), -1)[:, 0] = 1

    def holds(self, condition, index):
        """For each shot: a comparison with a value, or a parity of bits."""
        if isinstance(condition, expr.Var):
            return self.bits[:, index[condition.var]].copy()
        if isinstance(condition, expr.Binary):
            assert condition.op is expr.Binary.Op.BIT_XOR
            return self.holds(condition.left, index) ^ self.holds(condition.right, index)
        tested, value = condition
        read = tested if isinstance(tested, ClassicalRegister) else [tested]
        return sum(self.bits[:, index[b]] * 2**k for k, b in enumerate(read)) == value

    def run(self, circuit, rows, *wires):
        for operation, qubits, clbits, index in steps(circuit, *wires):
            name = operation.name.removesuffix("_2")
            if name == "barrier" or qubits[0] not in self.used:
                continue
            if name == "if_else":
                holds = self.holds(operation.condition, index)
                for block, chosen in zip(operation.blocks, (holds, ~holds), strict=False):
                    self.run(block, rows & chosen, qubits, clbits)
                continue
            # The last axes are the gate's qubits, in the order of Qiskit's matrices.
            axes = [1 + self.used[qubit] for qubit in reversed(qubits)]
            view = np.moveaxis(self.state, axes, range(-len(axes), 0))
            part = view[rows].reshape(rows.sum(), 2 ** (len(self.used) - len(axes)), 2 ** len(axes))
            if name in ("rz", "delay"):
                angle = operation.params[0]
                angle = (
                    self.values[angle][rows] if isinstance(angle, ParameterExpression) else angle
                )
                angle = angle * (self.flaws.detuning if name == "delay" else 1)
                part[..., 1] *= np.exp(1j * np.reshape(angle, (-1, 1)))
            elif name in ("measure", "reset"):
                weights = (abs(part) ** 2).sum(axis=1).round(5)
                one = self.rng.random(len(part)) * weights.sum(axis=1) < weights[:, 1]
                part *= np.stack([~one, one], axis=1)[:, None]
                part /= np.linalg.norm(part, axis=(1, 2), keepdims=True)
                if name == "measure":
                    self.bits[rows, clbits[0]] = one
                else:
                    part[one] = part[one][..., ::-1]
            else:
                part = np.tensordot(part, operation.to_matrix().T.astype(np.complex64), 1)
            view[rows] = part.reshape(len(part), *view.shape[1:])


def _run_on_stim(circuit, used, values, bits, rng):
    """A static Clifford circuit, one shot at a time."""

    def turns(angle):
        quarters = np.asarray(angle, float) / (np.pi / 2)
        assert np.allclose(quarters, quarters.round()), "only small circuits take any angle"
        return quarters.round().astype(int) % 4

    lines, written = [], []
    for operation, qubits, clbits, _ in steps(circuit):
        if operation.name in ("barrier", "delay"):
            continue
        slots = " ".join(str(used[qubit]) for qubit in qubits)
        if operation.name == "rz":
            angle = operation.params[0]
            angles = values[angle] if angle in values else np.full(len(bits), angle)
            lines.append(np.array([f"{turn} {slots}" for turn in _TURNS], object)[turns(angles)])
        else:
            name = {"sx": "SQRT_X", "measure": "M", "id": "I"}.get(operation.name, operation.name)
            lines.append([f"{name.upper()} {slots}"] * len(bits))
            written += clbits
    for row, text in enumerate(zip(*lines, strict=True)):
        simulator = stim.TableauSimulator(seed=int(rng.integers(2**63)))
        simulator.do(stim.Circuit("\n".join(text)))
        bits[row, written] = simulator.current_measurement_record()
