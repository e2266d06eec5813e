"""The joint posterior of a0 and the parameters by MCMC: unnormalised, exact, or with a dictionary."""

import numpy as np

from powerprior.arrays import Array, normalise
from powerprior.clock import cpu_seconds
from powerprior.engines.base import Engine
from powerprior.engines.chains import summarise_chains
from powerprior.paper.records import Effort, Joint, Smooth
from powerprior.paper.sampling import sample_checked
from powerprior.problem import Form, Problem
from powerprior.study.a0 import A0Prior


def fit_joint(
    problem: Problem,
    prior: A0Prior,
    method: str,
    engine: Engine,
    effort: Effort,
    smooth: Smooth | None = None,
) -> Joint:
    """`method` is `none`, `exact`, or `gam_K` and the size of the dictionary.

    With a dictionary, the errors include the noise that the bridge estimates leave in it, but not its bias.
    """
    began = cpu_seconds()
    shapes = (prior.alpha, prior.beta)
    if smooth is None:
        data = problem.joint({"none": Form.UNNORMALISED, "exact": Form.EXACT}[method], shapes)
    else:
        points = np.linspace(0, smooth.a0[-1], int(method.removeprefix("gam_K")))
        data = problem.joint(Form.DICTIONARY, shapes, np.interp(points, smooth.a0, smooth.direct[0]), points[-1])
    columns = ["a0[1]", *problem.parameters.values()]
    draws, check = sample_checked(problem, data, columns, f"joint posterior, {method}, {prior}", engine, effort)
    values = draws.select(columns)
    noise = None if smooth is None else dictionary_noise(smooth, values[:, :, 0].ravel())
    return Joint(summarise_chains(["a0", *problem.parameters], values, noise), values, check, cpu_seconds() - began)


def dictionary_noise(smooth: Smooth, a0: Array) -> Array:
    """Weights that turn draws under the GAM into draws under each of its noisy repeats."""
    curves = smooth.at(a0)
    return normalise(curves[0] - curves[1:])
