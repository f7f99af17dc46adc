"""From a model and observations to a fit. Private."""
