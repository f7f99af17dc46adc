"""This private package holds the noise families: the distributions of reports given a model."""
