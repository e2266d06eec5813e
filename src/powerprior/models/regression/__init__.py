"""The regressions with a link function. Each module here is one model."""
