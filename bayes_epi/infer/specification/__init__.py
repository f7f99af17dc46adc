"""This package says what is fitted: a model joined to data, its priors and its parameter vector."""
