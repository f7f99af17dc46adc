"""This package runs particle Markov chain Monte Carlo, for models with chance in transmission."""
