"""Three routes to the posterior."""
