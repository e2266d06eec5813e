"""Simulated trials and their analyses, for the models whose outcomes cannot be enumerated (docs/simulation.md)."""
