"""This private package derives checks, forecasts, scenarios and comparisons from a posterior."""
