"""A model as a Markov process of whole people, compiled to move many particles at once."""
