"""Simulated patients with their dates, and a trial as it stands on one of those dates."""
