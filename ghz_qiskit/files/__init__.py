"""Our own formats: runs, sweeps, plans and exports."""
