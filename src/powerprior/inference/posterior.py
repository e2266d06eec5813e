"""The joint posterior: p(a0 | data) is proportional to prior(a0) z(a0) / c(a0), and theta follows given a0."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from powerprior.base.arrays import Array, log_sum_exp, normalise
from powerprior.inference.a0 import A0Model
from powerprior.inference.blocks import standard_error
from powerprior.inference.claims import Event
from powerprior.inference.nodes import SCRAMBLES, Nodes, make_nodes
from powerprior.inference.summary import Summary, linearise
from powerprior.inference.surface import Surface, common

_NEGLIGIBLE = 1e-9
_FINENESS = 4


@dataclass(frozen=True)
class Posterior:
    summary: Summary
    """Each a0, then the parameters."""
    probabilities: Array
    """For each event, its probability and the error of that."""
    free: Array
    """The nodes, as rows by the a0 that are not fixed."""
    weights: Array
    log_evidence: float
    """The log of the integral of prior(a0) z(a0) / c(a0)."""
    evidence_influence: Array
    normalised: bool


def posterior_nodes(surface: Surface, model: A0Model, fineness: int, seed: int, *, normalised: bool = True) -> Nodes:
    def log_ratio(a0: Array) -> Array:
        log_c, log_z = surface.log_constants(a0)
        return log_z - normalised * log_c

    return make_nodes(model, log_ratio, fineness, seed)


def joint_posterior(
    surface: Surface,
    model: A0Model,
    names: Sequence[str],
    events: Sequence[Event] = (),
    *,
    seed: int = 1,
    normalised: bool = True,
) -> Posterior:
    """With `normalised` off, c(a0) is left out, as in the original power prior."""
    nodes = posterior_nodes(surface, model, _FINENESS, seed, normalised=normalised)
    constants = surface.constants(model.powers(nodes.free))
    log_weights = nodes.log_weights + constants.log_z - normalised * constants.log_c
    kept = normalise(log_weights) > _NEGLIGIBLE
    free, weights = nodes.free[kept], normalise(log_weights[kept])
    c_influence, z_influence = normalised * constants.c_influence[kept], constants.z_influence[kept]
    scramble = (np.arange(len(kept)) * SCRAMBLES // len(kept))[kept]
    membership = np.equal.outer(scramble, np.arange(SCRAMBLES * nodes.scrambled))

    def errors(given: Array, z_part: Array | None = None) -> Array:
        """Of results that move by `given` with each node's weight: from c, from z, and from the rule."""
        terms = (given - weights @ given).T * weights
        z_part = terms @ z_influence if z_part is None else z_part
        return standard_error(np.hstack([terms @ c_influence, z_part, terms @ membership]))

    a0_values = np.array([[prior.fixed or 0.0, 0, *[prior.fixed or 0.0] * 3] for prior in model.priors])
    a0_errors = np.zeros_like(a0_values)
    for index, column in zip(model.free, free.T, strict=True):
        a0_values[index], functions = linearise(column, weights, np.argsort(column))
        a0_errors[index] = errors(functions.T)
    mixture = surface.mix(model.powers(free), weights, events)
    parameter_errors, event_errors = np.split(errors(mixture.given, mixture.z_influence), [mixture.values.size])
    summary = Summary(
        (*model.names, *names),
        np.vstack([a0_values, mixture.values.T]),
        np.vstack([a0_errors, parameter_errors.reshape(mixture.values.shape).T]),
    )
    log_evidence = float(log_sum_exp(log_weights))
    influence = weights @ np.hstack([-c_influence, z_influence])
    return Posterior(
        summary,
        np.column_stack([mixture.probabilities, event_errors]),
        free,
        weights,
        log_evidence,
        influence,
        normalised,
    )


@dataclass(frozen=True)
class Curve:
    """log c where all historical sets have the same a0, and each a0's marginal posterior density."""

    a0: Array
    log_c: Array
    log_c_se: Array
    density: Array
    """One row for each prior of the model; NaN for a fixed a0."""
    density_se: Array


def curve_points(end: float, size: float) -> Array:
    smallest = min(1e-4, 0.01 / size)
    points = np.concatenate([np.geomspace(smallest, end, 161), np.linspace(0, 1, 201), np.linspace(0, end, 101)])
    return np.unique([float(f"{point:.6g}") for point in points])


def trace_curve(surface: Surface, model: A0Model, posterior: Posterior, a0: Array) -> Curve:
    along = surface.constants(common(a0, model.sets))
    density, density_se = np.full((2, len(model.priors), len(a0)), np.nan)
    if len(model.free) == 1:
        (index,) = model.free
        prior = model.priors[index]
        here = along if len(model.priors) == 1 else surface.constants(model.powers(a0[:, None]))
        unit = np.minimum(a0 / prior.upper, 1)
        log_prior = special.xlogy(prior.alpha - 1, unit) + special.xlog1py(prior.beta - 1, -unit)
        log_prior -= special.betaln(prior.alpha, prior.beta) + np.log(prior.upper)
        log_density = log_prior + here.log_z - posterior.normalised * here.log_c - posterior.log_evidence
        density[index] = np.exp(np.where(a0 <= prior.upper, log_density, -np.inf))
        relative = standard_error(
            np.hstack([-here.c_influence * posterior.normalised, here.z_influence]) - posterior.evidence_influence
        )
        with np.errstate(invalid="ignore"):
            density_se[index] = np.where(relative > 0, density[index] * relative, 0)
    elif model.free:
        for index, column in zip(model.free, posterior.free.T, strict=True):
            density[index], density_se[index] = histogram_density(
                column, posterior.weights, a0, model.priors[index].upper
            )
    return Curve(a0, np.where(a0 > 0, along.log_c, 0), standard_error(along.c_influence), density, density_se)


def histogram_density(values: Array, weights: Array, at: Array, upper: float) -> tuple[Array, Array]:
    """A marginal density in bins that are narrow where it is high. Its error takes the nodes as independent."""
    order = np.argsort(values)
    cumulative = np.cumsum(weights[order])
    position = (cumulative + values[order] / upper) / 2
    edges = np.unique([0, *np.interp(np.linspace(0, 1, 17)[1:-1], position, values[order]), upper])
    mass, squares = (np.histogram(values, edges, weights=each)[0] for each in (weights, weights**2))
    bins = np.clip(np.searchsorted(edges, at) - 1, 0, len(mass) - 1)
    scale = (at <= upper) / np.diff(edges)[bins]
    return mass[bins] * scale, np.sqrt(np.maximum(squares[bins], 0)) * scale
