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

from powerprior.analysis.replicates import ObservedTrial, Replicates
from powerprior.base.arrays import Array

COLUMNS = ["group", "statistic", "observed", "lower", "median", "upper", "probability", "mcse", "replicates", "route"]
SIMULATED, SAMPLED, APPROXIMATE = "simulation", "simulation of a sample", "large-sample approximation"
LEVEL = {"binomial": "share with the event", "count": "event rate", "survival": "event rate"}
"""The statistic that says how high the outcome runs. For other outcomes it is the mean."""
_RISK_GROUPS = ("lowest quarter", "second quarter", "third quarter", "highest quarter")
# With fewer rows than this, neither quarters nor the shape of a distribution can be judged.
_ENOUGH_ROWS = 40
_BINS = 40


@dataclass(frozen=True)
class LabelledDraws:
    """Draws of shape (draws, parameters), of which some may have the same origin and so share part of their error."""

    values: Array
    origins: tuple[np.ndarray, ...] = ()
    """Each array gives every draw a label, such as the a0 at which it was drawn."""

    def first(self, count: int) -> "LabelledDraws":
        return LabelledDraws(self.values[:count], tuple(labels[:count] for labels in self.origins))


class Statistic(NamedTuple):
    """One feature of the current data, with its value in each replicated trial."""

    group: str
    name: str
    observed: float
    replicated: Array
    one_sided: bool = False
    gaps: Array | None = None
    """If the feature is an estimate, these are its replicates up to a shift, on a scale where they are about normal."""
    counts: bool = True
    """Whether it has a part in the verdict, and is not merely listed."""


def totals(trial: ObservedTrial, again: Replicates, groups: dict[str, np.ndarray]) -> list[Statistic]:
    """Return the features for the prior's check: each group's events where they are counted, or its rate or mean."""
    if trial.kind not in ("binomial", "count"):
        return list(_levels(trial, again, groups))
    return [
        Statistic(label, "events", *_both(trial, again, lambda each, rows=rows: each.y[:, rows] @ trial.weights[rows]))
        for label, rows in groups.items()
    ]


def features(trial: ObservedTrial, again: Replicates, arms: dict[str, np.ndarray]) -> list[Statistic]:
    """Return the features for the check of the fit, which are those that a model of this kind is apt to miss."""
    rows = len(trial.weights)
    fitted = again.y.mean(axis=0) / again.base.mean(axis=0).clip(min=np.finfo(float).tiny)
    found = list(_levels(trial, again, arms))
    if trial.adjusted and rows >= _ENOUGH_ROWS:
        quarters = np.array_split(np.argsort(fitted, kind="stable"), len(_RISK_GROUPS))
        found += _levels(trial, again, {f"{n} by prediction": q for n, q in zip(_RISK_GROUPS, quarters, strict=True)})
    if trial.kind == "survival":
        return found + list(_periods(trial, again, arms))

    def moment(outcomes: Replicates, order: int) -> Array:
        residuals = outcomes.y - fitted * outcomes.base
        centred = residuals - residuals.mean(axis=1, keepdims=True)
        # NumPy's general power is many times slower than a product.
        return (centred**2 * centred if order == 3 else centred**2).mean(axis=1)

    # The spread of zeros and ones follows from their mean.
    if trial.has_spread and rows > len(arms) + 1 and (trial.kind != "binomial" or trial.observed.base.max() > 1):
        found.append(Statistic("all", "SD of residuals", *_both(trial, again, lambda each: moment(each, 2) ** 0.5)))
    if rows >= _ENOUGH_ROWS and not trial.summary:
        if trial.kind == "count":
            found.append(Statistic("all", "share of zeros", *_both(trial, again, lambda e: (e.y == 0).mean(axis=1))))
        elif trial.kind != "binomial":
            skewness = _both(trial, again, lambda each: moment(each, 3) / moment(each, 2) ** 1.5)
            found.append(Statistic("all", "skewness of residuals", *skewness))
    return found


def repeats(values: Array) -> np.ndarray:
    """Label the draws, so that copies of one draw, which resampling makes, have the same label."""
    return np.unique(values, axis=0, return_inverse=True)[1].ravel()


def judged(statistics: Sequence[Statistic], drawn: LabelledDraws, route: str) -> pd.DataFrame:
    """Tabulate each statistic with its predictive interval and its probability, in the `COLUMNS`."""
    rows = []
    for each in statistics:
        known = ~np.isnan(each.replicated)
        values = each.replicated[known]
        tied = np.isclose(values, each.observed, rtol=1e-12, atol=0)
        below, above = (values < each.observed) | tied, (values > each.observed) | tied
        tail = above if each.one_sided or above.sum() < below.sum() else below
        tails = 1 if each.one_sided else 2
        error = _error_of_share(tail, [labels[known] for labels in drawn.origins])
        quantiles = np.quantile(values, [0.025, 0.5, 0.975], method="inverted_cdf")
        probability = min(1.0, tails * tail.mean())
        rows.append((each.group, each.name, each.observed, *quantiles, probability, tails * error, len(values), route))
    return pd.DataFrame(rows, columns=COLUMNS)


def has_a_value(statistic: Statistic) -> bool:
    """Tell whether the statistic can be judged. A rate in a period that nobody reached cannot."""
    return bool(np.isfinite(statistic.observed) and np.isnan(statistic.replicated).mean() < 0.5)


def histogram(statistic: Statistic) -> pd.DataFrame:
    """Tabulate the share of the replicates in each bin. The bins reach the observed value, and leave out far tails."""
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
    """Return the Monte Carlo error of the share of draws that `held`, which is above 0 even if none did.

    Each array of `origins` adds the covariance of the draws that have the same label in it.
    """
    deviations = held - held.mean()
    alone = max(deviations @ deviations, 1.0)
    shared = [max((np.bincount(labels, deviations) ** 2).sum() - alone, 0.0) for labels in origins]
    return float(np.sqrt(alone + sum(shared)) / len(held))


def _both(trial: ObservedTrial, again: Replicates, statistic: Callable[..., Array]) -> tuple[float, Array]:
    return float(statistic(trial.observed)[0]), statistic(again)


def _levels(trial: ObservedTrial, again: Replicates, groups: dict[str, np.ndarray]) -> Iterator[Statistic]:
    def level(outcomes: Replicates, rows: np.ndarray) -> Array:
        return outcomes.y[:, rows] @ trial.weights[rows] / (outcomes.base[:, rows] @ trial.weights[rows])

    name = trial.level or LEVEL.get(trial.kind, "mean")
    for label, rows in groups.items():
        yield Statistic(label, name, level(trial.observed, rows)[0], level(again, rows))


def _periods(trial: ObservedTrial, again: Replicates, arms: dict[str, np.ndarray]) -> Iterator[Statistic]:
    """Yield each arm's event rate before and after a round time near the middle event.

    A hazard of the wrong shape shows here, and so do hazards that are not proportional.
    """
    times = trial.observed.base[trial.observed.y > 0]
    if not len(times):
        return
    middle = float(f"{np.median(times):.2g}")

    def early(outcomes: Replicates) -> Replicates:
        return Replicates(outcomes.y * (outcomes.base <= middle), np.minimum(outcomes.base, middle))

    def late(outcomes: Replicates) -> Replicates:
        return Replicates(outcomes.y * (outcomes.base > middle), np.maximum(outcomes.base - middle, 0))

    for word, part in (("up to", early), ("after", late)):
        groups = {f"{label}, {word} time {middle:g}": rows for label, rows in arms.items()}
        yield from _levels(replace(trial, observed=part(trial.observed)), part(again), groups)
