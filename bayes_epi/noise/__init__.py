"""Noise families: how reports scatter around the values that a model expects. Private."""
