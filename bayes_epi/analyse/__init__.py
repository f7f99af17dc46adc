"""Functions of a fit: forecasts and the comparison with least squares. Private."""
