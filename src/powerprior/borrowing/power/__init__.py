"""The normalised power prior."""
