"""Integration over a0: adaptive quadrature for one free a0, and adaptive quasi-Monte Carlo for several."""

import numpy as np

from powerprior.base.arrays import Array
from powerprior.inference.a0 import A0Model
from powerprior.inference.nodes.line import line_rule
from powerprior.inference.nodes.rule import A0Posterior, LogRatio, Nodes
from powerprior.inference.nodes.several import sampling_rule

__all__ = ["Nodes", "make_nodes"]


def make_nodes(model: A0Model, log_ratio: LogRatio, fineness: int, seed: int, *, thorough: bool = False) -> Nodes:
    """Return nodes and weights that integrate over the free a0, placed where the posterior lies.

    Their number is about proportional to `fineness`, which is a power of 2.

    `log_ratio` gives log z - log c for rows of powers. A `thorough` rule may ask for a hundred times as many rows,
    which suits a closed form."""

    def of_free(free: Array) -> Array:
        return log_ratio(model.powers(free))

    if not model.free:
        return Nodes(np.zeros((1, 0)), np.zeros(1))
    target = A0Posterior([model.priors[index] for index in model.free], of_free)
    if len(model.free) == 1:
        return line_rule(target, fineness, thorough=thorough)
    return sampling_rule(target, fineness, np.random.default_rng(seed), thorough=thorough)
