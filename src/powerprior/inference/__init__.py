"""From log c and log z, exact or pooled, to the posterior and what follows from it."""
