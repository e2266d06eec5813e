"""Designs whose rule joins several claims, at one look or at several."""
