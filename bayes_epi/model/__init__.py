"""Parse and check a model: expressions, priors and the next-generation matrix. Private."""
