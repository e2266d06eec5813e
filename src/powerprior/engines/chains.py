"""Summaries and convergence checks of Markov chains."""

import functools
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from powerprior.base.arrays import Array
from powerprior.engines.base import Sampler

R_HAT = 1.01
RELATIVE_MCSE = 0.05


@dataclass(frozen=True)
class Check:
    """The diagnostics of one fit. `failures` is empty if it passed."""

    label: str
    attempts: int
    draws: int
    r_hat: float
    relative_mcse: float
    divergences: int
    failures: tuple[str, ...]


def harder(sampler: Sampler, check: Check) -> Sampler:
    """The settings of a retry: smaller steps against divergences, and more draws against any other failure."""
    if check.divergences:
        sampler = replace(sampler, adapt_delta=1 - (1 - sampler.adapt_delta) / 5, max_depth=sampler.max_depth + 1)
    if len(check.failures) > bool(check.divergences):
        sampler = replace(sampler, draws=3 * sampler.draws)
    return sampler


def check_chains(label: str, attempt: int, values: Array, divergences: int, r_hat_limit: float = R_HAT) -> Check:
    """Check R-hat and the MCSE as the paper does, and that nothing diverged. A statistic that is NaN fails."""
    r_hat = float(split_r_hat(values).max())
    with np.errstate(all="ignore"):
        relative = float((mean_error(values) / values.std(axis=(0, 1), ddof=1)).max())
    count = values.shape[0] * values.shape[1]
    failures = []
    if not r_hat < r_hat_limit:
        failures.append(f"R-hat is {r_hat:.3f}")
    if not relative < RELATIVE_MCSE:
        failures.append(f"the MCSE is {relative:.1%} of the SD")
    if divergences:
        failures.append(f"{divergences} of {count} transitions diverged")
    return Check(label, attempt, count, r_hat, relative, divergences, tuple(failures))


def split_r_hat(values: Array) -> Array:
    """Each column's rank-normalised split R-hat (Vehtari et al. 2021), the larger of bulk and tail.

    It is the number in Stan's summary, which takes as long as a wide fit because of all else that it computes.
    """
    chains, length, _ = values.shape
    half = length // 2
    r_hats = np.full(values.shape[2], np.nan)
    for index, column in enumerate(values.transpose(2, 0, 1)):
        halves = np.append(column[:, :half], column[:, length - half :])
        if half > 1 and np.isfinite(column).all() and np.ptp(halves) > 0:
            scores = np.array([_normal_scores(each) for each in (halves, np.abs(halves - np.median(halves)))])
            scores = scores.reshape(2, 2 * chains, half)
            within, between = scores.var(axis=2, ddof=1).mean(axis=1), scores.mean(axis=2).var(axis=1, ddof=1)
            with np.errstate(all="ignore"):
                r_hats[index] = np.sqrt(np.fmax(*(between / within)) + (half - 1) / half)
    return r_hats


def _normal_scores(values: Array) -> Array:
    """Replace values by the normal scores of their ranks. Ties, which every rejected move makes, share a mean rank."""
    _, position, counts = np.unique(values, return_inverse=True, return_counts=True)
    return _half_rank_scores(len(values))[2 * counts.cumsum() - counts - 1][position]


@functools.cache
def _half_rank_scores(size: int) -> Array:
    """Return the normal scores of the ranks 1, 1.5, ..., size."""
    levels = (np.arange(2, 2 * size + 1) / 2 - 3 / 8) / (size + 1 / 4)
    return np.array(list(map(NormalDist().inv_cdf, levels.tolist())))


def mean_error(values: Array) -> Array:
    """The MCSE of each column's mean, for chains by draws by columns, by Geyer's initial monotone sequence."""
    chains, length, _ = values.shape
    series = values.transpose(2, 0, 1)
    means = series.mean(axis=2, keepdims=True)
    spectrum = np.fft.rfft(series - means, 2 * length)
    covariance = np.fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=1))[:, :length] / length
    covariance += means.var(axis=1, ddof=min(1, chains - 1))
    pairs = covariance[:, 0 : length - 1 : 2] + covariance[:, 1:length:2]
    total = 2 * np.minimum.accumulate(np.maximum(pairs, 0), axis=1).sum(axis=1) - covariance[:, 0]
    return np.sqrt(np.maximum(total, covariance[:, 0] / np.log10(chains * length)) / (chains * length))
