"""The joint posterior of a0 and the parameters by MCMC: unnormalised, exact, or with a dictionary."""

import numpy as np

from powerprior.base.arrays import Array, normalise
from powerprior.base.clock import cpu_seconds
from powerprior.engines.base import Engine, Start
from powerprior.engines.density import Density
from powerprior.engines.problem import Form, Problem, StanData
from powerprior.inference.a0 import A0Prior
from powerprior.inference.summary import summarise_chains
from powerprior.methods.gam.records import Effort, Joint, Smooth
from powerprior.methods.gam.sampling import historical_log_lik, near_mode, sample_checked


def fit_joint(
    problem: Problem,
    prior: A0Prior,
    method: str,
    engine: Engine,
    effort: Effort,
    smooth: Smooth | None = None,
) -> Joint:
    """Sample the joint posterior. `method` is `none`, `exact`, or `gam_K` followed by the size of the dictionary.

    With a dictionary, the errors include the noise that the bridge estimates leave in it, but not its bias."""
    began = cpu_seconds()
    shapes = (prior.alpha, prior.beta)
    if smooth is None:
        data = problem.joint({"none": Form.UNNORMALISED, "exact": Form.EXACT}[method], shapes)
    else:
        points, log_c = smooth.dictionary(method)
        data = problem.joint(Form.DICTIONARY, shapes, log_c, points[-1])
    columns = ["a0[1]", *problem.parameters.values()]
    start = None if method == "none" else _central_start(problem, data, effort)
    draws, check = sample_checked(problem, data, columns, f"joint posterior, {method}, {prior}", engine, effort, start)
    values = draws.select(columns)
    reweightings = None if smooth is None else repeat_weights(smooth, values[:, :, 0].ravel())
    summary = summarise_chains(["a0", *problem.parameters], values, reweightings)
    return Joint(summary, values, historical_log_lik(problem, draws), check, cpu_seconds() - began)


def a0_density(log_lik: Array, a0: Array, log_c: Array) -> Array:
    """The posterior density of a0 under a uniform prior, at points that cover [0, 1] closely.

    Given the parameters, the density is proportional to exp(a0 * log_lik - log c). The mean of these over the draws
    has no bandwidth, and unlike a kernel estimate it is no noisier at 0 and 1 than elsewhere.
    """
    exponents = np.outer(log_lik, a0) - log_c
    given = np.exp(exponents - exponents.max(axis=1, keepdims=True))
    return (given / np.reshape(np.trapezoid(given, a0), (-1, 1))).mean(axis=0)


def _central_start(problem: Problem, data: StanData, effort: Effort) -> Start:
    """Points around the parameters' mode at a0 = 1/2, with a0 spread from 0.2 to 0.8.

    From Stan's random start the misfit drives a0 towards zero, where the GAM's wiggles are local modes that hold
    next to no mass and yet trap a chain.
    """
    start = near_mode(Density(problem.program, data | {"a0_prior": np.full(2, 1e6)}), effort)
    start.points[:, -1] = np.linspace(-1.4, 1.4, effort.sampler.chains)
    start.inverse_metric[(-1,) * start.inverse_metric.ndim] = 1
    return start


def repeat_weights(smooth: Smooth, a0: Array) -> Array:
    """Weights that turn draws under the GAM into draws under each of its noisy repeats."""
    curves = smooth.at(a0)
    return normalise(curves[0] - curves[1:])
