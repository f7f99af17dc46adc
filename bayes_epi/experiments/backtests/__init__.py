"""This package makes forecasts from past dates, and scores them against what came next."""
