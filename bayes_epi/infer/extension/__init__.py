"""This package hands out a PyMC model for the user to extend, and takes it back as a fit."""
