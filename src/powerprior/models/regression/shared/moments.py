"""Means and SDs that the data and the prior leave infinite.

Along a direction in which the likelihood does not fall, the posterior keeps the prior's tail: with df degrees of
freedom it has the moments below df. Along one in which the log-likelihood falls at the rate r, a ratio whose log
grows at the rate g has the moments up to r / g. The directions tried are those of one coefficient, alone or with
the intercept. So what is found is certain, but a combination of covariates that separates the outcomes is not found.

Under a link whose `tail_power` is 2, such as the probit, both rates are those of half the squared distance. A normal
prior falls no faster than that, so it only adds to r, and a ratio of risks can lack a mean under any prior.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from powerprior.base.arrays import Array
from powerprior.decisions.contrasts import is_ratio
from powerprior.models.regression.shared.coefficients import CoefficientPrior
from powerprior.models.regression.shared.effects import ARMS, LOG_HAZARD, Link, contrast_of
from powerprior.models.regression.shared.likelihood import Bounds, Likelihood

_ROUNDING = 1e-10


@dataclass(frozen=True)
class Moments:
    always: dict[str, int]
    unborrowed: dict[str, int]


@dataclass(frozen=True)
class _Direction:
    change: Array
    """The step in the coefficients that makes this direction."""
    baseline: float
    """The change of the log hazards, in a model that has them for an intercept."""
    tail: float
    """If the likelihood does not fall in this direction, only the moments of a lower order than this exist."""
    prior_fall: float = 0.0
    """The rate at which normal priors fall, against half the squared distance."""

    def moves(self, x: Array) -> Array:
        moves = x @ self.change + self.baseline
        return np.where(np.abs(moves) > _ROUNDING * (np.abs(x) @ np.abs(self.change)), moves, 0)


def missing_moments(
    names: Sequence[str],
    prior: CoefficientPrior,
    sets: Sequence[Likelihood],
    separate: np.ndarray,
    link: Link,
    arms: Mapping[str, Array],
) -> Moments:
    moments = Moments({}, {})
    if not prior.df.any() and link.tail_power == 1:
        return moments
    bounds = [each.bounds() for each in sets]
    directions = list(_directions(names, prior, sets, bounds))
    if link.tail_power == 2 and arms:
        directions += _against_normal_priors(names, prior, arms)
    for direction in directions:
        moved = direction.change != 0
        # A historical set's own copies stay as they are, and what it shares follows the current trial.
        stays = separate[: len(names)][moved].all() and (not direction.baseline or separate[len(names) :].all())
        follows = not separate[: len(names)][moved].any() and (not direction.baseline or not separate.any())
        falls = [
            _fall(direction.moves(each.X), bound, link.tail_power) for each, bound in zip(sets, bounds, strict=True)
        ]
        if not stays and not follows:
            falls[0] = np.inf
        falls[-1] += direction.prior_fall
        for found, fall in ((moments.unborrowed, falls[-1]), (moments.always, falls[-1] if stays else sum(falls))):
            counts = {name: _up_to(fall / growth) for name, growth in _growths(direction, link, arms) if growth > 0}
            if fall == 0:
                linear = [names[index] for index in np.flatnonzero(moved).tolist()]
                if link.given_covariates and not is_ratio(link.given_covariates) and _contrast(direction, arms):
                    linear.append(link.given_covariates)
                counts |= dict.fromkeys(linear, int(min(np.ceil(direction.tail) - 1, 2)))
            found |= {name: count for name, count in counts.items() if count < found.get(name, 2)}
    return moments


def _up_to(limit: float) -> int:
    return int(min(limit + _ROUNDING, 2))


def _fall(moves: Array, bounds: Bounds, power: int) -> float:
    sizes = np.abs(moves) ** power
    return float(bounds.above[moves > 0] @ sizes[moves > 0] + bounds.below[moves < 0] @ sizes[moves < 0])


def _directions(
    names: Sequence[str], prior: CoefficientPrior, sets: Sequence[Likelihood], bounds: Sequence[Bounds]
) -> Iterator[_Direction]:
    intercept, axes = names[0] == "Intercept", np.eye(len(names))
    for index in np.flatnonzero(prior.df).tolist():
        # The baseline stays put at this value of the column, and the tail is that of the coefficient's own prior.
        pivots = {(prior.centre[index], prior.df[index])}
        if intercept and index > 0 and prior.df[0]:
            # Two coefficients have the sum of their tails in a wedge of directions, and one more along a line.
            both = prior.df[0] + prior.df[index]
            column = sets[-1].X[:, index]
            pivots |= {(value, both + 1) for value in (column.min(), column.max())}
            for chosen in (slice(-1, None), slice(None)):
                pivots |= {(value, both) for value in _gaps(index, sets[chosen], bounds[chosen])}
        for pivot, tail in pivots:
            change = axes[index] - pivot * axes[0] if intercept else axes[index]
            for sign in (1, -1):
                yield _Direction(sign * change, 0.0 if intercept else -sign * pivot, tail)


def _against_normal_priors(
    names: Sequence[str], prior: CoefficientPrior, arms: Mapping[str, Array]
) -> Iterator[_Direction]:
    """Yield the directions in which a coefficient of the treatment moves, while one arm's predictor stays put."""
    intercept, axes = names[0] == "Intercept", np.eye(len(names))
    for index in np.flatnonzero(contrast_of(arms)).tolist():
        column = np.concatenate([arms[arm][:, index] for arm in ARMS])
        for pivot in (column.min(), column.max()) if intercept else (0.0,):
            change = axes[index] - pivot * axes[0]
            # The intercept's prior applies at the centre.
            under_priors = change + axes[0] * (prior.centre @ change)
            fall = float(np.sum((under_priors / prior.scale)[prior.df == 0] ** 2))
            yield from (_Direction(sign * change, 0.0, np.inf, fall) for sign in (1, -1))


def _gaps(index: int, sets: Sequence[Likelihood], bounds: Sequence[Bounds]) -> list[float]:
    """Return values of a column that separate the outcomes.

    All rows that bound the predictor from below lie strictly on one side of such a value, and all that bound it from
    above on the other."""
    low = np.concatenate([each.X[bound.below > 0, index] for each, bound in zip(sets, bounds, strict=True)])
    high = np.concatenate([each.X[bound.above > 0, index] for each, bound in zip(sets, bounds, strict=True)])
    if not len(low) or not len(high):
        return [np.concatenate([low, high, [0]]).max() + 1]
    return [(a.max() + b.min()) / 2 for a, b in ((low, high), (high, low)) if a.max() < b.min()]


def _contrast(direction: _Direction, arms: Mapping[str, Array]) -> float:
    """Return the rate at which the treatment's effect on the predictor moves, which is 0 without arms."""
    contrast = float(contrast_of(arms) @ direction.change) if arms else 0.0
    return contrast if abs(contrast) > _ROUNDING else 0.0


def _growths(direction: _Direction, link: Link, arms: Mapping[str, Array]) -> list[tuple[str, float]]:
    """The rate at which the log of each unbounded effect grows."""
    if not arms:
        return []
    name = link.given_covariates
    given = [(name, _contrast(direction, arms))] if name and is_ratio(name) else []
    if link is LOG_HAZARD:
        return given
    control, treated = (float(direction.moves(arms[arm][arms["shares"] > 0]).max()) for arm in ARMS)
    if link.is_risk:
        return [*given, ("ratio", max(-control, 0) ** link.tail_power - max(-treated, 0) ** link.tail_power)]
    means = [("control", control), ("treated", treated), ("difference", max(control, treated))]
    return [*means, ("ratio", treated - control)]
