"""This private package makes the plots, the tables, the report and the result folder."""
