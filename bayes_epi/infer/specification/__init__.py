"""What is to be fitted: the model joined to its data, the priors and the parameter vector."""
