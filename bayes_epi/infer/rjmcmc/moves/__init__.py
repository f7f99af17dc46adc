"""This package holds the reversible-jump moves, as Numba code for any model. Start at sweep.py."""
