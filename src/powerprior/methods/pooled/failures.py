"""What a reader must know before trusting the pooled method's result, and what to do about it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from powerprior.base.arrays import Array
from powerprior.engines.problem import Problem
from powerprior.inference.a0 import A0Model
from powerprior.inference.summary import weighted_quantiles
from powerprior.methods.pooled.peaks import MOST_PEAKS
from powerprior.methods.pooled.placement import PrecisionCheck, checks, disagreeing
from powerprior.methods.pooled.records import BUDGET_SPENT, CHAINS_FAILED, TOO_MANY_MODES, Fit, Pooled
from powerprior.methods.pooled.surface import PooledSurface
from powerprior.numerics.blocks import standard_error

# Errors are reported, so a missed target alone leaves no doubt. Doubt begins where the error of log(z / c) is this
# many tolerances, or where more than a sliver of the posterior rests on too few draws for its error to be believed.
_DOUBTFUL_ERROR = 5.0
_TOO_FEW, _SLIVER = 25.0, 0.005
# A tail's index is measured on its outer 1%. A variance needs an index above 2, and the estimate is good to about 0.25.
_TAIL_SHARE, _HEAVY_INDEX = 0.01, 2.2
_MOST_NAMED = 4


def pooled_failures(
    pooled: Pooled, surface: PooledSurface, models: Sequence[A0Model], problem: Problem
) -> tuple[str, ...]:
    """Return a sentence for each reason to doubt the fits. The priors in `models` need not be those of the run."""
    failures = []
    if pooled.stopped == TOO_MANY_MODES:
        failures.append(
            f"The model has more than {MOST_PEAKS} separate modes, and some were left out. If they are relabellings "
            "of a mixture's components, declare the components' locations as `ordered`."
        )
    failed = [fit for fit in pooled.fits if fit.failures]
    if pooled.stopped == CHAINS_FAILED:
        return (*failures, *_of_chains(failed, problem))
    if len(pooled.fits[0].a0) == 1:
        models = [replace(model, sets=1) if len(model.priors) == 1 else model for model in models]
    found = checks(surface, models, pooled.tolerance, pooled.seed)
    doubted = disagreeing(surface, pooled.tolerance)
    if problem.builtin and (failed or doubted):
        # A built-in prior has a known constant, so a fit that the posterior does not use touches only the curve.
        idle = _idle(surface, found)
        failed, doubted = ([fit for fit in fits if id(fit) not in idle] for fits in (failed, doubted))
    failures += _of_chains(failed, problem)
    if doubted:
        failures.append(
            f"The constant of the {_named(doubted)} disagrees with the neighbouring fits, so a sampler may have "
            "missed mass. Run the study with another `seed` and a smaller `tolerance`, and trust only what both "
            "runs agree on. A more informative initial prior often removes the hidden mass."
        )
    failures += _of_coverage(pooled, found)
    if not problem.builtin:
        failures += _of_tails(surface, found[-1], problem.names)
    return tuple(failures)


def _idle(surface: PooledSurface, found: Sequence[PrecisionCheck]) -> set[int]:
    """The identities of the power prior's fits that have no more than a sliver of any posterior's weight."""
    idle = {id(fit) for fit in surface.fits if not fit.posterior}
    for check in found:
        if check.weights is not None and not check.posterior:
            pool = surface.pool(False, check.a0)
            shares = np.vstack([pool.block_sums(each.values).sum(axis=2) for each in pool.weights(check.a0)])
            idle -= {id(fit) for fit, used in zip(pool.fits, check.weights @ shares > _SLIVER, strict=True) if used}
    return idle


def _named(fits: Sequence[Fit]) -> str:
    return fits[0].label if len(fits) == 1 else f"{fits[0].label} (and of {len(fits) - 1} more)"


def _of_chains(failed: Sequence[Fit], problem: Problem) -> list[str]:
    if not failed:
        return []
    diverged = [fit for fit in failed if any("diverged" in text for text in fit.failures)]
    shown = [*diverged, *(fit for fit in failed if not any(fit is each for each in diverged))]
    if problem.builtin:
        advice = "The data say little about some parameter: give it a more informative prior, or drop its term."
    elif diverged:
        advice = (
            "If the model is a hierarchy, write it in its non-centred form: declare `raw ~ std_normal()` and let "
            "`u = mu + tau * raw`. Otherwise give the scale parameters more informative priors."
        )
    else:
        advice = (
            "The chains did not mix. Look for parameters that the data cannot tell apart, order a mixture's "
            "components, or write a hierarchy in its non-centred form."
        )
    return [f"The fit of the {_named(shown)} failed its checks: {'; '.join(shown[0].failures)}. {advice}"]


def _of_coverage(pooled: Pooled, found: Sequence[PrecisionCheck]) -> list[str]:
    worst = max(check.excess.max() for check in found if check.essential)
    if pooled.stopped == BUDGET_SPENT and worst > 1:
        return [
            f"The tolerance of {pooled.tolerance:g} was not met with {len(pooled.fits)} fits: the largest error is "
            f"{np.sqrt(worst):.3g} times its target. Run the study with this prior and a larger `budget`, or a "
            "larger `tolerance`."
        ]
    for check in found:
        if check.essential and (place := _doubtful_place(check, pooled.tolerance)) is not None:
            values = ", ".join(f"{value:.2g}" for value in place)
            return [
                f"The fits have too few draws near a0 = {values}, so the result and its errors are in doubt. If the "
                "analysis was saved under another prior on a0, run the study again with this one. Otherwise give "
                "the parameters more informative initial priors."
            ]
    return []


def _doubtful_place(check: PrecisionCheck, tolerance: float) -> Array | None:
    thin = check.estimate.effective_size < _TOO_FEW
    if check.weights is None:
        return check.a0[np.argmin(check.estimate.effective_size)] if thin.any() else None
    if check.weights @ thin > _SLIVER:
        return check.a0[np.argmax(check.weights * thin)]
    # An error that all nodes share cancels.
    influence = check.estimate.influence
    variances = check.weights * standard_error(influence - check.weights @ influence) ** 2
    return check.a0[np.argmax(variances)] if variances.sum() > (_DOUBTFUL_ERROR * tolerance) ** 2 else None


def _of_tails(surface: PooledSurface, check: PrecisionCheck, names: Sequence[str]) -> list[str]:
    assert check.weights is not None
    weights = surface.marginal(check.a0, check.weights)
    indices = {name: tail_index(values, weights) for name, values in zip(names, surface.parameters, strict=False)}
    heavy = [name for name, index in indices.items() if index < _HEAVY_INDEX]
    if not heavy:
        return []
    listed = ", ".join(heavy[:_MOST_NAMED]) + (" and others" if len(heavy) > _MOST_NAMED else "")
    return [
        f"The posterior of {listed} has so heavy a tail (of index {min(indices.values()):.1f}) that the mean and SD "
        "may not exist, and cannot be estimated from draws. Use the median, the interval and the probabilities, "
        "which are not affected; or report the quantity on a log scale; or choose a prior with lighter tails."
    ]


def tail_index(values: Array, weights: Array) -> float:
    """Return Hill's estimate of the tail's index, from the distances to the median. Moments exist up to this order."""
    order = np.argsort(values)
    distances = np.abs(values - weighted_quantiles(values[order], weights[order], np.array([0.5]))[0])
    order = np.argsort(distances)
    start = weighted_quantiles(distances[order], weights[order], np.array([1 - _TAIL_SHARE]))[0]
    outer = distances > start
    if start <= 0 or len(np.unique(distances[outer])) < _TOO_FEW:
        return np.inf
    return float(weights[outer].sum() / (weights[outer] @ np.log(distances[outer] / start) + 1e-300))
