"""Checks of whether a fit can be trusted. Every output shows the same list."""
