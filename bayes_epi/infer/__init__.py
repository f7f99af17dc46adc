"""This private package turns a model and observations into a posterior."""
