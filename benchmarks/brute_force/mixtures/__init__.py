"""Power, meta-analytic-predictive and robust priors for risks, rates and means with a known SD.

A prior is a mixture of parts, in each of which the two arms are independent. Each arm's parameter is put on a grid of
its log odds, log rate or mean. `fineness` is 1 by default, and each doubling of it halves every step.
"""
