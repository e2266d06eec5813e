"""The conjugate families, and the steps that several conjugate models share."""
