"""The posterior of a0, on a product grid in logit(a0)."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from brute_force.panels import MIDPOINTS, ORDER, Axis, Law, cells_cdf, moments, outer_sum, refined, spread

# Below the lowest, no history of the random studies is felt; above the highest, a0 is 1 to four digits.
LOWEST, HIGHEST = -30.0, 10.0
THOROUGH = 1e-4
AT_ONCE = 100_000
# By thoroughness and the number of axes: for each last round, the mass above which a panel is halved.
HALVINGS = {False: {1: [1e-3] * 2, 2: [], 3: []}, True: {1: [1e-3] * 3, 2: [1e-3] * 2, 3: [1e-3, 0.03, 0.03, 0.03]}}


@dataclass(frozen=True)
class Powers:
    nodes: np.ndarray
    """Rows by historical sets."""
    weights: np.ndarray
    laws: list


def _log_prior(u, alpha, beta):
    """The first and last panels stand for all that lies beyond them, and get that mass."""
    inside = alpha * special.log_expit(u) + beta * special.log_expit(-u) - special.betaln(alpha, beta)
    below = alpha * LOWEST - np.log(alpha) - special.betaln(alpha, beta)
    above = np.log(special.betainc(beta, alpha, special.expit(-HIGHEST)) + 1e-300)
    return np.where(u < LOWEST, below, np.where(u > HIGHEST, above, inside))


def _first_axis(alpha, beta):
    """A narrow prior makes every mode narrow, wherever conflict has pushed it."""
    step = min(2.5, 9 / np.sqrt(max(alpha, beta)))
    return Axis.between([LOWEST - 1, *np.linspace(LOWEST, HIGHEST, int((HIGHEST - LOWEST) / step) + 1), HIGHEST + 1])


def posterior_of_a0(shapes, sets, log_ratio, accuracy):
    """`shapes` has a beta prior for each set, or one that all share; `log_ratio` gives log z - log c for rows."""

    def rows(points):
        grid = np.stack(np.meshgrid(*map(special.expit, points), indexing="ij"), axis=-1).reshape(-1, len(points))
        return np.repeat(grid, sets // len(points), axis=1)

    def log_density(points):
        prior = outer_sum([_log_prior(u, *pair) for u, pair in zip(points, shapes, strict=True)])
        parts = np.array_split(rows(points), 1 + prior.size // AT_ONCE)
        return prior + np.concatenate([log_ratio(part) for part in parts]).reshape(prior.shape)

    def margin(mass, index):
        return np.moveaxis(mass, index, 0).reshape(mass.shape[index], -1).sum(axis=1)

    latest = []

    def integrands(axes):
        latest[:] = [log_density([axis.points for axis in axes])]
        return [latest[0].view]

    thorough = accuracy < THOROUGH
    axes = [_first_axis(*pair) for pair in shapes]
    rough = special.softmax(log_density([axis.at(np.zeros(1)) for axis in axes]))
    # A panel's middle may miss a peak, so the neighbours of a panel with mass stay too. A thin ridge can pass between
    # the middles of several panels.
    neighbours = np.ones(9 if thorough else 3)
    for index, axis in enumerate(axes):
        kept = np.convolve(margin(rough, index), neighbours, "same") > accuracy / 300
        axes[index] = Axis(axis.left[kept], axis.right[kept])
    axes = refined(axes, integrands, accuracy)
    mass = special.softmax(latest[0] + outer_sum([axis.log_weights for axis in axes]))
    # Under conflict a small step in a0 moves a parameter by many SDs, so its quantiles need more nodes than a0's own.
    for least in HALVINGS[thorough][len(axes)]:
        heavy = [margin(mass, index).reshape(-1, ORDER).sum(axis=1) > least for index in range(len(axes))]
        axes = [axis.halved(chosen) for axis, chosen in zip(axes, heavy, strict=True)]
        mass = special.softmax(log_density([a.points for a in axes]) + outer_sum([a.log_weights for a in axes]))
    laws = [_law(axis, margin(mass, index)) for index, axis in enumerate(axes)]
    kept = mass.ravel() > 1e-7 / mass.size
    return Powers(rows([axis.points for axis in axes])[kept], mass.ravel()[kept], laws)


def _law(axis, mass):
    below = cells_cdf(spread(mass, [axis]), axis.at(MIDPOINTS), axis.steps)
    return Law(*moments(mass, special.expit(axis.points)), lambda x: below(special.logit(np.clip(x, 0, 1))))
