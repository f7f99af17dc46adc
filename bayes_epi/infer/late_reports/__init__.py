"""This package estimates how complete the recent counts are, from a given or learnt delay."""
