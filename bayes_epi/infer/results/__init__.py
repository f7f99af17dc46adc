"""This package holds posterior draws, and what is computed from them alone."""
