"""This package holds numerical methods that know nothing of epidemics."""
