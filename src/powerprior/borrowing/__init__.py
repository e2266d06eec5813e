"""The ways in which history becomes a prior for the new trial."""
