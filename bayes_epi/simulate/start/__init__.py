"""What a solver does before time 0."""
