"""The methods of a fit, as a paper would give them."""
