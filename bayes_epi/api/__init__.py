"""This package holds `Fit` and the functions that users call, as thin layers on earlier stages."""
