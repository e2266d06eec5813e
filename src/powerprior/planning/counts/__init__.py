"""Designs of one or two arms of counts, in which every outcome is analysed and nothing is simulated."""
