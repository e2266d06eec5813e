"""Closed forms for conjugate models."""
