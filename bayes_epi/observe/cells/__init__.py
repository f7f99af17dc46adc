"""Tables of cells, and the numbers and dates that cells spell."""
