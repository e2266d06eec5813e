"""Survival curves and cuts, which the survival models share."""
