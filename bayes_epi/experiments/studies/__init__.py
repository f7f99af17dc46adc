"""This private package runs studies: whole analyses, each written down in one TOML file."""
