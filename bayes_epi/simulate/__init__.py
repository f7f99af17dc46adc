"""This private package solves models, with generated kernels, adjoints and a reference solver."""
