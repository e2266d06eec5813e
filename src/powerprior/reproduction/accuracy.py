"""How far each method's log c and posterior of a0 lie from the truth, and what the method cost."""

from dataclasses import dataclass

import numpy as np

from powerprior.base.arrays import Array, normalise
from powerprior.inference.posterior import Curve
from powerprior.methods.gam.records import Smooth
from powerprior.reproduction.results import Results

SMALLEST = 0.001


@dataclass(frozen=True)
class Accuracy:
    """One method's errors and cost on one scenario. Each pair is a value and its Monte Carlo error."""

    method: str
    rmse: tuple[float, float]
    total_variation: tuple[float, float]
    against: str
    """What the errors are measured against: `closed form`, `pooled`, or `own standard errors`."""
    fits: int
    draws: int
    seconds: float


def spread(repeats: Array) -> tuple[float, float]:
    """Return the first value, and as its error the SD of the others, which repeat it with noise added."""
    return float(repeats[0]), float(repeats[1:].std(ddof=1))


def _rmse(a0: Array, errors: Array) -> Array:
    """Return the root mean square of the errors at the curve's points from 0.001 to 1, which are dense near zero."""
    return np.sqrt((errors[..., (a0 >= SMALLEST) & (a0 <= 1)] ** 2).mean(axis=-1))


def _half_area(a0: Array, gap: Array) -> Array:
    return np.trapezoid(np.abs(gap[..., a0 <= 1]), a0[a0 <= 1]) / 2


def gam_errors(smooth: Smooth, truth: Curve) -> tuple[tuple[float, float], tuple[float, float]]:
    """Return the GAM's RMSE, and the total variation between the posterior of a0 that it implies and the true one."""
    errors = smooth.at(truth.a0) - truth.log_c
    inside = truth.a0 <= 1
    with np.errstate(divide="ignore"):
        density = normalise(np.log(truth.density[0]) - errors)
    density /= np.reshape(np.trapezoid(density[:, inside], truth.a0[inside]), (-1, 1))
    return spread(_rmse(truth.a0, errors)), spread(_half_area(truth.a0, density - truth.density[0]))


def pooled_errors(curve: Curve, truth: Curve | None) -> tuple[tuple[float, float], tuple[float, float]]:
    """Return the pooled method's RMSE and total variation, each with the size that its standard errors predict.

    Without a `truth`, that prediction stands for the value too.
    """
    rmse = float(_rmse(curve.a0, curve.log_c_se))
    variation = float(_half_area(curve.a0, curve.density_se[0])) * np.sqrt(2 / np.pi)
    if truth is None:
        return (rmse, rmse), (variation, variation)
    found = (
        _rmse(curve.a0, curve.log_c - truth.log_c),
        _half_area(curve.a0, curve.density[0] - truth.density[0]),
    )
    return (float(found[0]), rmse), (float(found[1]), variation)


def compare_methods(results: Results) -> list[Accuracy]:
    pooled, smooth, exact = results.pooled, results.smooth(), results.closed_form("exact")
    joint = results.joint(results.scenario.dictionaries[-1])
    curve = pooled.solution.curve
    paper = Accuracy(
        "paper",
        *gam_errors(smooth, exact.curve if exact else curve),
        against="closed form" if exact else "pooled",
        fits=len(smooth.fits) + 1,
        draws=sum(fit.check.draws for fit in smooth.fits) + joint.check.draws,
        seconds=sum(fit.seconds for fit in smooth.fits) + smooth.seconds + joint.seconds,
    )
    errors = pooled_errors(curve, exact.curve if exact else None)
    against = "closed form" if exact else "own standard errors"
    return [paper, Accuracy("pooled", *errors, against, pooled.fits, pooled.draws, pooled.seconds)]
