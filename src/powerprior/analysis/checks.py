"""Predictive checks. Each sets a statistic T of the current data among its values in replicated trials, and gives

    probability = min(1, 2 min(P(T' <= T), P(T' >= T))).

Under the power prior, which has not seen the current data, a small one shows conflict with the history (Box, 1980).
Under the posterior it shows a model that does not fit.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from powerprior.analysis.replicates import Outcomes, Trial
from powerprior.base.arrays import Array

COLUMNS = ["group", "statistic", "observed", "lower", "median", "upper", "probability", "mcse", "replicates", "route"]
SIMULATED, SAMPLED, APPROXIMATE = "simulation", "simulation of a sample", "large-sample approximation"
LEVEL = {"binomial": "share with the event", "count": "event rate", "survival": "event rate"}
"""The statistic that says how high the outcome runs. For other outcomes it is the mean."""
DISTANCE = "distance from the prior's centre"
_RISK_GROUPS = ("lowest quarter", "second quarter", "third quarter", "highest quarter")
# With fewer rows than this, neither quarters nor the shape of a distribution can be judged.
_ENOUGH_ROWS = 40
_MOST_PARAMETERS_LISTED = 12
_BINS = 40
_MOSTLY = 0.9


@dataclass(frozen=True)
class Drawn:
    """Draws by parameters, of which some may come from the same origin and so share part of their error."""

    values: Array
    origins: tuple[np.ndarray, ...] = ()
    """Ways of labelling the draws, such as by the a0 that they were drawn at."""


class Statistic(NamedTuple):
    group: str
    name: str
    observed: float
    replicated: Array
    one_sided: bool = False


def totals(trial: Trial, again: Outcomes, groups: dict[str, np.ndarray]) -> list[Statistic]:
    """For the prior's check: each group's events where they are counted, and else its rate or mean."""
    if trial.kind not in ("binomial", "count"):
        return list(_levels(trial, again, groups))
    return [
        Statistic(label, "events", *_both(trial, again, lambda each, rows=rows: each.y[:, rows] @ trial.weights[rows]))
        for label, rows in groups.items()
    ]


def features(trial: Trial, again: Outcomes, arms: dict[str, np.ndarray]) -> list[Statistic]:
    """For the check of the fit: what a model of this kind is apt to miss."""
    rows = len(trial.weights)
    fitted = again.y.mean(axis=0) / again.base.mean(axis=0).clip(min=np.finfo(float).tiny)
    found = list(_levels(trial, again, arms))
    if trial.adjusted and rows >= _ENOUGH_ROWS:
        quarters = np.array_split(np.argsort(fitted, kind="stable"), len(_RISK_GROUPS))
        found += _levels(trial, again, {f"{n} by prediction": q for n, q in zip(_RISK_GROUPS, quarters, strict=True)})
    if trial.kind == "survival":
        return found + list(_periods(trial, again, arms))

    def moment(outcomes: Outcomes, order: int) -> Array:
        residuals = outcomes.y - fitted * outcomes.base
        return ((residuals - residuals.mean(axis=1, keepdims=True)) ** order).mean(axis=1)

    # The spread of zeros and ones follows from their mean.
    if rows > len(arms) + 1 and (trial.kind != "binomial" or trial.observed.base.max() > 1):
        found.append(Statistic("all", "SD of residuals", *_both(trial, again, lambda each: moment(each, 2) ** 0.5)))
    if rows >= _ENOUGH_ROWS and not trial.summary:
        if trial.kind == "count":
            found.append(Statistic("all", "share of zeros", *_both(trial, again, lambda e: (e.y == 0).mean(axis=1))))
        elif trial.kind != "binomial":
            skewness = _both(trial, again, lambda each: moment(each, 3) / moment(each, 2) ** 1.5)
            found.append(Statistic("all", "skewness of residuals", *skewness))
    return found


def estimates(names: Sequence[str], prior: Array, alone: Array) -> list[Statistic]:
    """Without simulated outcomes, the current data's own estimates stand for them.

    In a large trial an estimate is the truth plus an error, which is as the posterior `alone`, without borrowing,
    reflected about its centre. A draw from the prior plus such an error is a replicated estimate. Positive parameters
    are taken on the log scale.
    """
    positive = np.minimum(prior.min(axis=0), alone.min(axis=0)) > 0
    prior, alone = (np.where(positive, np.log(np.abs(each)), each) for each in (prior, alone))
    estimate = np.median(alone, axis=0)
    again = prior - (alone - estimate)
    # A program's outputs may be constant, or have no value under the prior.
    low, centre, high = np.quantile(np.where(np.isfinite(again), again, 0), [0.25, 0.5, 0.75], axis=0)
    varies = (high > low) & (np.isfinite(again).mean(axis=0) > _MOSTLY)
    scores = ((np.vstack([estimate, again]) - centre) / (high - low))[:, varies]
    if not varies.any() or np.isfinite(scores).all(axis=1).mean() < _MOSTLY:
        return []
    # The shape is learnt from the nearer draws, since those at a small a0 are as wide as the initial prior.
    distance = np.linalg.norm(scores, axis=1)
    for _ in range(3):
        near = scores[1:][distance[1:] <= np.nanquantile(distance[1:], 0.75)]
        precision = np.linalg.pinv(near.T @ near / len(near), rcond=1e-9, hermitian=True)
        distance = np.sqrt(np.abs(((scores @ precision) * scores).sum(axis=1)))
    found = [Statistic("all parameters", DISTANCE, distance[0], distance[1:], one_sided=True)]
    for k in np.flatnonzero(varies)[:_MOST_PARAMETERS_LISTED]:
        values = np.append(estimate[k], again[:, k])
        values = np.exp(values) if positive[k] else values
        found.append(Statistic(names[k], "estimate without borrowing", values[0], values[1:]))
    return found if len(found) > 2 else found[1:]


def judged(statistics: Sequence[Statistic], drawn: Drawn, route: str) -> pd.DataFrame:
    rows = []
    for each in statistics:
        known = ~np.isnan(each.replicated)
        values = each.replicated[known]
        tied = np.isclose(values, each.observed, rtol=1e-12, atol=0)
        below, above = (values < each.observed) | tied, (values > each.observed) | tied
        tail = above if each.one_sided or above.sum() < below.sum() else below
        sides = 1 if each.one_sided else 2
        error = _error_of_share(tail, [labels[known] for labels in drawn.origins])
        quantiles = np.quantile(values, [0.025, 0.5, 0.975], method="inverted_cdf")
        probability = min(1.0, sides * tail.mean())
        rows.append((each.group, each.name, each.observed, *quantiles, probability, sides * error, len(values), route))
    return pd.DataFrame(rows, columns=COLUMNS)


def has_a_value(statistic: Statistic) -> bool:
    """A rate in a period that nobody reached has none."""
    return bool(np.isfinite(statistic.observed) and np.isnan(statistic.replicated).mean() < 0.5)


def histogram(statistic: Statistic) -> pd.DataFrame:
    """The share of the replicates in each bin. The bins reach the observed value, and leave out far tails."""
    values = statistic.replicated[~np.isnan(statistic.replicated)]
    low, first, third, high = np.quantile(values, [0.002, 0.25, 0.75, 0.998], method="inverted_cdf")
    counted = statistic.name == "events" and not (values[np.isfinite(values)] % 1).any()
    reach = 3 * max(third - first, counted)
    with np.errstate(invalid="ignore"):
        low, high = np.fmax(low, first - reach), np.fmin(high, third + reach)
    ends = np.clip([low, high, statistic.observed], -1e300, 1e300)
    low, high = ends.min(), ends.max()
    if counted and high < 1e15:
        width = np.ceil((high - low + 1) / _BINS)
        edges = np.arange(low, high + width + 0.5, width) - 0.5
    else:
        edges = np.linspace(low, high if high > low else low + 1, _BINS + 1)
    shares = np.histogram(values, edges)[0] / len(values)
    return pd.DataFrame({"group": statistic.group, "from": edges[:-1], "to": edges[1:], "share": shares})


def _error_of_share(held: np.ndarray, origins: Sequence[np.ndarray]) -> float:
    """Each way of labelling adds the covariance of draws with the same label. A share of none still has an error."""
    deviations = held - held.mean()
    alone = max(deviations @ deviations, 1.0)
    shared = [max((np.bincount(labels, deviations) ** 2).sum() - alone, 0.0) for labels in origins]
    return float(np.sqrt(alone + sum(shared)) / len(held))


def _both(trial: Trial, again: Outcomes, statistic: Callable[..., Array]) -> tuple[float, Array]:
    return float(statistic(trial.observed)[0]), statistic(again)


def _levels(trial: Trial, again: Outcomes, groups: dict[str, np.ndarray]) -> Iterator[Statistic]:
    def level(outcomes: Outcomes, rows: np.ndarray) -> Array:
        return outcomes.y[:, rows] @ trial.weights[rows] / (outcomes.base[:, rows] @ trial.weights[rows])

    for label, rows in groups.items():
        yield Statistic(label, LEVEL.get(trial.kind, "mean"), level(trial.observed, rows)[0], level(again, rows))


def _periods(trial: Trial, again: Outcomes, arms: dict[str, np.ndarray]) -> Iterator[Statistic]:
    """Each arm's rate before and after a round time near the middle event. A hazard of the wrong shape shows here,
    and so do hazards that are not proportional."""
    times = trial.observed.base[trial.observed.y > 0]
    if not len(times):
        return
    middle = float(f"{np.median(times):.2g}")

    def early(outcomes: Outcomes) -> Outcomes:
        return Outcomes(outcomes.y * (outcomes.base <= middle), np.minimum(outcomes.base, middle))

    def late(outcomes: Outcomes) -> Outcomes:
        return Outcomes(outcomes.y * (outcomes.base > middle), np.maximum(outcomes.base - middle, 0))

    for word, part in (("up to", early), ("after", late)):
        groups = {f"{label}, {word} time {middle:g}": rows for label, rows in arms.items()}
        yield from _levels(replace(trial, observed=part(trial.observed)), part(again), groups)
