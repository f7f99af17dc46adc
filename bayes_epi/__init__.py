"""Bayesian calibration of compartmental epidemic models."""
