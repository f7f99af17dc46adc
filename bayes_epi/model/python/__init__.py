"""Models written in Python: from the keys of a model file, or traced from an ODE's function."""
