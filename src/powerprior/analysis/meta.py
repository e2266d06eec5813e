"""What an analysis keeps of its MAP prior. These tables are of the history alone, before the current trial."""

import numpy as np
import pandas as pd

from powerprior.base.arrays import Array
from powerprior.borrowing.meta.prior import MetaAnalytic
from powerprior.inference.summary import LEVELS, STATISTICS

HETEROGENEITY, MEAN, PREDICTION = "heterogeneity", "mean", "prediction"
_ORDERS = np.array([1, 2])


def meta_tables(prior: MetaAnalytic) -> dict[str, pd.DataFrame]:
    return {"map_prior": _of_the_prior(prior), "map_studies": _of_the_studies(prior)}


def _of_the_prior(prior: MetaAnalytic) -> pd.DataFrame:
    """The heterogeneity and the mean are on the hierarchy's scale. The prediction is of the risk, rate or mean."""
    hierarchy = prior.hierarchy
    weights, taus, value = np.exp(hierarchy.log_weights), hierarchy.rule.taus, hierarchy.studies[0].value
    average, mean, predictive = float(weights @ taus), hierarchy.mean(), hierarchy.predictive
    of_tau = _if_finite(hierarchy.tau_has_moments(_ORDERS), (average, np.sqrt(weights @ (taus - average) ** 2)))
    predicted = _if_finite(hierarchy.has_moments(_ORDERS), predictive.moments(value(predictive.panels.nodes)))
    rows = [
        (HETEROGENEITY, prior.scale, *of_tau, *hierarchy.rule.quantile(weights, LEVELS), np.nan),
        (MEAN, prior.scale, *mean.moments(mean.panels.nodes), *mean.quantile(LEVELS), np.nan),
        (PREDICTION, prior.problem.names[0], *predicted, *value(predictive.quantile(LEVELS)), hierarchy.elir()),
    ]
    return pd.DataFrame(rows, columns=["parameter", "of", *STATISTICS, "elir"])


def _if_finite(exists: np.ndarray, moments: tuple[float, float]) -> Array:
    return np.where(exists, moments, np.inf)


def _of_the_studies(prior: MetaAnalytic) -> pd.DataFrame:
    hierarchy, rows = prior.hierarchy, []
    for position, (index, study) in enumerate(zip(prior.lending_sets(), hierarchy.studies, strict=True)):
        lower, median, upper = study.value(hierarchy.shrunken(position).quantile(LEVELS))
        rows.append(
            (prior.problem.sources[index], study.size, prior.problem.unit, *study.alone(), median, lower, upper)
        )
    own, shrunken = ("estimate", "lower", "upper"), ("shrunken", "shrunken_lower", "shrunken_upper")
    return pd.DataFrame(rows, columns=["data", "size", "unit", *own, *shrunken])
