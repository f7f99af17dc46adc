"""The PyMC model, and its log-density compiled to machine code."""
