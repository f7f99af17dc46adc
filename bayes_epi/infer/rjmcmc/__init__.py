"""Reversible-jump MCMC over the number of changes, their dates and all parameters."""
