"""Normalised power prior analyses."""

__version__ = "1.0.0"
