"""From one stream's values as written to counts on reporting intervals."""
