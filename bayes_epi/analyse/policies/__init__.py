"""Policies: how they are written, and how they change a fitted model."""
