"""Designs of counts, whose every outcome is analysed."""
