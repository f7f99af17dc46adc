"""What follows from one posterior: checks, forecasts, scenarios and comparisons. Private."""
