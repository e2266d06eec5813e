"""Carvalho and Ibrahim's method: Stan fits on a grid, bridge sampling, a GAM and a dictionary."""
