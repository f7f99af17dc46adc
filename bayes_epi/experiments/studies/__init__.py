"""Whole analyses, each written down in one TOML file. Private."""
