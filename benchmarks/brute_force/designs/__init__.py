"""A design's chance of success, by listing the outcomes of each arm and deciding every pair of them.

An arm (`arms`) lists its outcomes and their chances under a truth. A prior (`counts`, `means`) gives the claim's
probability after each pair. A rule turns these into successes, which `tables` adds up.

`fineness` is 1 by default, and each doubling of it halves every step.
"""
