"""This private package makes many fits: studies, backtests and simulation-based calibration."""
