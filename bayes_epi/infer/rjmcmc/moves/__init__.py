"""The moves of reversible-jump MCMC, as Numba code that serves every model. Start at sweep.py."""
