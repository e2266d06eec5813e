"""The predictive chance of success at an interim look, which joins an analysis to the tools of a design."""
