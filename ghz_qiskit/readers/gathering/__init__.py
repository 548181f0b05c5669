"""Third, the chosen parts as checked `Counts` or `Values`."""
