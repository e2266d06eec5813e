"""Data and priors that the regression models share (`stan/include/regression_data.stan`)."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from powerprior.base.arrays import Array
from powerprior.engines.problem import StanData
from powerprior.models._parts import designs, rows
from powerprior.models.priors import Priors

if TYPE_CHECKING:
    from powerprior.data.formula import Encoded

DEFAULT_SCALE = 2.5
FAMILIES = ("normal", "student_t", "cauchy")


@dataclass(frozen=True)
class CoefficientPrior:
    location: Array
    scale: Array
    df: Array
    centre: Array
    """The covariates at which the intercept's prior applies; zeros if it applies to the intercept itself."""
    default_intercept: bool


def coefficient_prior(
    encoded: "Encoded",
    priors: Priors,
    intercept: tuple[float, float],
    *,
    families: tuple[str, ...] = FAMILIES,
    unit: str = "",
    at: str = "",
) -> CoefficientPrior:
    """By default a coefficient has SD 2.5 per SD of its column, or per step if the column has two values.

    The default intercept prior applies at the current covariates' means, so that neither the units nor the
    origin of a covariate changes the analysis.
    """
    everyone = np.vstack([design.x for design in designs(encoded)])
    has_intercept = encoded.columns[:1] == ("Intercept",)
    default_intercept = has_intercept and not priors.given("intercept", "Intercept", "coefficients")
    table = []
    keys: tuple[str, ...]
    for index, name in enumerate(encoded.columns):
        if has_intercept and index == 0:
            keys, default = ("intercept", "Intercept", "coefficients"), intercept
            place = " and ".join(filter(None, ["the covariates' means" * (len(encoded.columns) > 1), at]))
        else:
            keys, place = (name, "coefficients"), ""
            default = (0.0, DEFAULT_SCALE / _spread(encoded.current.x[:, index], everyone[:, index]))
        law = priors.take(name, keys, families, default, unit=unit, place=place)
        df = {"normal": 0.0, "cauchy": 1.0}.get(law.family, law.arguments[0])
        table.append((*law.arguments[-2:], df))
    centre = encoded.current.x.mean(axis=0) * default_intercept
    centre[0] = 0
    location, scale, dfs = np.array(table).T
    return CoefficientPrior(location, scale, dfs, centre, default_intercept)


def _spread(current: Array, everyone: Array) -> float:
    values = np.unique(everyone)
    if len(values) <= 2:
        return float(np.ptp(values)) or abs(float(values[0])) or 1.0
    return float(np.std(current if np.ptp(current) > 0 else everyone, ddof=1))


def stacked(encoded: "Encoded", field: str) -> Array:
    return np.concatenate([getattr(design, field) for design in designs(encoded)])


def regression_data(encoded: "Encoded", prior: CoefficientPrior) -> StanData:
    sizes = rows(encoded).astype(int)
    return {
        "N": int(sizes.sum()),
        "P": len(encoded.columns),
        "first": np.cumsum(sizes) - sizes + 1,
        "last": np.cumsum(sizes),
        "X": stacked(encoded, "x"),
        "known": stacked(encoded, "offset"),
        "prior_location": prior.location,
        "prior_scale": prior.scale,
        "prior_df": prior.df,
        "prior_centre": prior.centre,
    }


def survival_data(encoded: "Encoded", priors: Priors, shape: str) -> StanData:
    return {
        "log_time": np.log(stacked(encoded, "y")),
        "event": stacked(encoded, "second"),
        "shape_prior": priors.gamma(shape, (2.0, 1.0)),
    }


def typical_log_time(encoded: "Encoded") -> tuple[float, str]:
    """Where a default prior on the baseline hazard applies, which frees it from the unit of time."""
    time = float(np.median(encoded.current.y))
    return float(np.log(time)), f"time {time:.4g}"
