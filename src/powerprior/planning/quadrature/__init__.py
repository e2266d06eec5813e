"""Designs of normal means with known variances, whose characteristics are integrals over the observed means."""
