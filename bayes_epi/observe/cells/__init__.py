"""This package holds tables of cells, and parses the numbers and dates in them."""
