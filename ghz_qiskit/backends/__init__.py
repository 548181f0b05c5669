"""What measures a plan: simulators, IBM devices and any Sampler, behind one interface."""
