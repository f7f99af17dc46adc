"""Simulation-based calibration: fit outbreaks drawn from the prior, and rank the truth."""
