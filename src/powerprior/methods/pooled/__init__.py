"""The pooled method: draws from many values of a0, reweighted to any other."""
