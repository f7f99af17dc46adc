"""Units of time, events and the equilibrium start."""
