"""This package builds the PyMC model, and compiles its log-density to machine code."""
