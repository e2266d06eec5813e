"""Distributions, quadrature, roots and standard errors, which know nothing of trials."""
