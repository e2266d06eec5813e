"""Weights of rows: fitting those that balance a history with the trial, and what any weights are worth."""
