"""The joint posterior: p(a0 | data) is proportional to prior(a0) z(a0) / c(a0), and theta follows given a0."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from powerprior.base.arrays import Array, log_sum_exp, normalise
from powerprior.decisions.claims import Event
from powerprior.inference.a0 import A0Model
from powerprior.inference.density import log_prior_density, smooth_density
from powerprior.inference.nodes import Nodes, make_nodes
from powerprior.inference.nodes.line import line_quantiles
from powerprior.inference.summary import LEVELS, Summary, linearise
from powerprior.inference.surface import Surface, common
from powerprior.numerics.blocks import standard_error

_NEGLIGIBLE = 1e-9
FINENESS = 4
# A probability that rests on fewer nodes than this may owe more to where no node fell.
_FEW_CARRIERS = 30


@runtime_checkable
class ClosedForm(Protocol):
    """A surface that is cheap to ask, and that knows its tails."""

    def finite_moments(self, model: A0Model) -> np.ndarray:
        """For each parameter, how many of its first two moments are finite."""


@dataclass(frozen=True)
class Posterior:
    summary: Summary
    """The summary of each a0, followed by those of the parameters."""
    probabilities: Array
    """For each event, its probability and the error of that."""
    free: Array
    """The nodes, as rows by the a0 that are not fixed."""
    weights: Array
    log_evidence: float
    """The log of the integral of prior(a0) z(a0) / c(a0)."""
    evidence_influence: Array
    normalised: bool
    influence: Array
    """How each independent part moves each node's log weight, as nodes by parts.

    The parts are the blocks of c's draws, then the rule's sets of points, then the blocks of z's draws."""
    log_evidence_error: float
    """From the draws behind c and z, and from the rule over a0 if that is random."""


def posterior_nodes(surface: Surface, model: A0Model, fineness: int, seed: int, *, normalised: bool = True) -> Nodes:
    def log_ratio(a0: Array) -> Array:
        log_c, log_z = surface.log_constants(a0)
        return log_z - normalised * log_c

    return make_nodes(model, log_ratio, fineness, seed, thorough=isinstance(surface, ClosedForm))


def joint_posterior(
    surface: Surface,
    model: A0Model,
    names: Sequence[str],
    events: Sequence[Event] = (),
    *,
    seed: int = 1,
    fineness: int = FINENESS,
    normalised: bool = True,
) -> Posterior:
    """Integrate over a0. With `normalised` off, c(a0) is left out, as in the original power prior."""
    nodes = posterior_nodes(surface, model, fineness, seed, normalised=normalised)
    constants = surface.constants(model.powers(nodes.free))
    log_weights = nodes.log_weights + constants.log_z - normalised * constants.log_c
    # In a closed form, a node of next to no weight may still hold much of a moment.
    kept = normalise(log_weights) > (1e-40 if isinstance(surface, ClosedForm) else _NEGLIGIBLE)
    free, weights = nodes.free[kept], normalise(log_weights[kept])
    c_influence, z_influence = -constants.c_influence[kept] * normalised, constants.z_influence[kept]
    not_from_z = c_influence
    if nodes.scramble is not None:
        not_from_z = np.hstack([c_influence, np.equal.outer(nodes.scramble[kept], np.unique(nodes.scramble))])
    influence = np.hstack([not_from_z, z_influence])

    a0_values = np.array([[prior.fixed or 0.0, 0, *[prior.fixed or 0.0] * 3] for prior in model.priors])
    a0_errors = np.zeros_like(a0_values)
    for index, column in zip(model.free, free.T, strict=True):
        a0_values[index], functions = linearise(column, weights, np.argsort(column))
        a0_errors[index] = standard_error(_shares(functions.T, weights, influence))
        if nodes.cells is not None:
            a0_values[index, 2:] = model.priors[index].upper * line_quantiles(nodes.cells, log_weights, LEVELS)

    mixture = surface.mix(model.powers(free), weights, events)
    errors = standard_error(np.hstack([_shares(mixture.given, weights, not_from_z), mixture.z_influence]))
    parameter_errors, event_errors = np.split(errors, [mixture.values.size])
    if nodes.scramble is not None:
        given = mixture.given[:, mixture.values.size :]
        event_errors = np.hypot(event_errors, _unseen(given - weights @ given + mixture.probabilities, weights))
    summary = Summary(
        (*model.names, *names),
        np.vstack([a0_values, mixture.values.T]),
        np.vstack([a0_errors, parameter_errors.reshape(mixture.values.shape).T]),
    )
    if isinstance(surface, ClosedForm):
        summary = summary.with_moments(np.append(np.full(len(model.names), 2), surface.finite_moments(model)))
    evidence_influence = weights @ np.hstack([c_influence, z_influence])
    of_scrambles = np.zeros(1) if nodes.scramble is None else np.bincount(nodes.scramble[kept], weights)
    return Posterior(
        summary,
        np.column_stack([np.clip(mixture.probabilities, 0, 1), event_errors]),
        free,
        weights,
        float(log_sum_exp(log_weights)),
        evidence_influence,
        normalised,
        influence,
        float(standard_error(np.append(evidence_influence, of_scrambles - of_scrambles.mean()))),
    )


def _shares(given: Array, weights: Array, influence: Array) -> Array:
    """Each part's share in the error of results that move by `given` with each node's weight."""
    return ((given - weights @ given).T * weights) @ influence


def _unseen(probabilities: Array, weights: Array) -> Array:
    """Return a further error for each probability that only a few nodes carry, given its value at each node.

    The next such node might have had the probability whole, so the error is the typical weight of those nodes."""
    rarer = np.where(weights @ probabilities < 0.5, probabilities, 1 - probabilities)
    carried = normalise(np.log(np.maximum(rarer.T * weights, 1e-300)))
    return np.where(1 / (carried**2).sum(axis=1) < _FEW_CARRIERS, carried @ weights, 0)


@dataclass(frozen=True)
class Curve:
    """log c where all historical sets have the same a0, and each a0's marginal posterior density."""

    a0: Array
    log_c: Array
    log_c_se: Array
    density: Array
    """The densities, with a row for each prior on a0 and a column for each point. A fixed a0 has NaN."""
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
        log_ratio = here.log_z - posterior.normalised * here.log_c
        density[index] = np.exp(log_prior_density(prior, a0) + log_ratio - posterior.log_evidence)
        relative = standard_error(
            np.hstack([-here.c_influence * posterior.normalised, here.z_influence]) - posterior.evidence_influence
        )
        with np.errstate(invalid="ignore"):
            density_se[index] = np.where(relative > 0, density[index] * relative, 0)
    elif model.free:
        for index, column in zip(model.free, posterior.free.T, strict=True):
            smooth = smooth_density(model.priors[index], column, posterior.weights, a0)
            relative = standard_error(smooth.slopes @ _shares(smooth.moves, posterior.weights, posterior.influence))
            density[index], density_se[index] = smooth.values, np.hypot(smooth.values * relative, smooth.bias)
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
