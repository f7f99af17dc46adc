"""How the rates change after the data."""
