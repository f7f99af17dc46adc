"""This package does simulation-based calibration: it fits prior draws and ranks the truth."""
