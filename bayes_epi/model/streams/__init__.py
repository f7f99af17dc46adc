"""This package defines a model's observed streams, how they are reported, and their noise."""
