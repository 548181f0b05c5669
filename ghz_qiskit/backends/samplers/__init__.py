"""Any Qiskit Sampler, and so any provider's hardware."""
