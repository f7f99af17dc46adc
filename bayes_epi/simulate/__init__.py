"""Solve a model: generated kernels, their adjoints and a plain reference solver. Private."""
