"""This package runs reversible-jump MCMC on the number of changes, their dates and all else."""
