"""OpenQASM as tools write it, from the reference parser's tree to a circuit.

Qiskit's importer takes no constants, no indices that a loop sets and no conditions on parities,
and pyqasm drops assignments to bits.
"""
