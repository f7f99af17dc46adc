"""This package reads each file format into tables of cells."""
