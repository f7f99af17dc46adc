"""This package compiles a model as a Markov process, to move many particles at once."""
