"""The round trip through PyMC: a model goes out to be extended, and comes back as a fit."""
