"""The search for the qubits and gates that prepare the best GHZ state on a device."""
