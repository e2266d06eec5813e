"""Normalised power prior analyses."""
