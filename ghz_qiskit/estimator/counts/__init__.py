"""Estimates from counts that were measured elsewhere, in whatever settings."""
