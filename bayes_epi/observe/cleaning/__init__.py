"""This package turns each stream's values, as written, into counts on reporting intervals."""
