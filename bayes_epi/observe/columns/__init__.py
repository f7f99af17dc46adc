"""Which columns and rows of a table hold the times and the streams."""
