"""This package searches for the posterior's mode, from which the engines start."""
