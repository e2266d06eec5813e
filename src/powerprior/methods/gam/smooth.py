"""The GAM through the estimates of log c, and the variant that integrates a GAM through l'."""

from collections.abc import Iterable

import numpy as np

from powerprior.base import seeds
from powerprior.base.arrays import Array
from powerprior.base.clock import cpu_seconds
from powerprior.errors import PowerPriorError
from powerprior.methods.gam import r
from powerprior.methods.gam.records import PriorFit, Smooth

# Linear interpolation between this many predictions is within 1e-4 of the GAM in every scenario of the paper.
POINTS = 10_001
REPEATS = 30


def fit_smooth(fits: Iterable[PriorFit], seed: int) -> Smooth:
    """Fit both GAMs. log c(0) is 0 by definition and joins the data. Its slope at 0 may be infinite, and does not."""
    began = cpu_seconds()
    ordered = tuple(sorted(fits, key=lambda fit: fit.a0))
    for fit in ordered:
        if not np.isfinite([fit.log_c, fit.slope]).all():
            raise PowerPriorError(
                f"The {fit.check.label} gave no estimate of log c: {'; '.join(fit.check.failures)}. "
                "Give the sampler more draws or retries."
            )
    rng = np.random.default_rng(seeds.derive(seed, "smooth"))
    grid = np.array([fit.a0 for fit in ordered])
    a0 = np.linspace(0, grid[-1], POINTS)
    log_c = _with_noise(np.array([(0.0, 0.0), *(fit.log_c for fit in ordered)]), rng)
    direct = r.gam(np.append(0, grid), log_c, a0)
    slopes = r.gam(grid, _with_noise(np.array([fit.slope for fit in ordered]), rng), (a0[1:] + a0[:-1]) / 2)
    integral = np.pad(np.cumsum(slopes, axis=1) * a0[1], ((0, 0), (1, 0)))
    return Smooth(ordered, a0, direct, integral, cpu_seconds() - began)


def _with_noise(estimates: Array, rng: np.random.Generator) -> Array:
    value, error = estimates.T
    return np.vstack([value, value + error * rng.standard_normal((REPEATS, len(value)))])
