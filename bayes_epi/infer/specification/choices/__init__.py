"""Choices that a fit makes from its data."""
