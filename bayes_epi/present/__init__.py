"""Plots, tables, the report and the result folder. Private."""
