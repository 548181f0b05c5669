"""Aer and Stim, with the one description of the noise and its timing that both read."""
