"""Engines: the ways in which to draw from a posterior, behind one interface."""
