"""This package answers the questions that a reader brings to a fit, in plain sentences."""
