"""This package writes submissions that keep to a forecast hub's own rules."""
