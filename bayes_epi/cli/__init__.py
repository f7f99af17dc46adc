"""This private package is the command line, which reads flags and writes files."""
