"""This private package parses and checks models: expressions, priors and reproduction numbers."""
