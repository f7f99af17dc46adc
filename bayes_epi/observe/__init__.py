"""This private package reads files into observations on reporting intervals."""
