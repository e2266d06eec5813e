"""The one arm that a MAP prior borrows, read from a model's closed form: the control arm, or the only one."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from powerprior.base.arrays import Array
from powerprior.borrowing.meta.blurring import log_normal
from powerprior.borrowing.meta.likelihoods import Binomial, KnownError, Likelihood, Poisson, UnknownVariance
from powerprior.engines.problem import Problem
from powerprior.inference.conjugate import Conjugate
from powerprior.models.conjugate.shared.count_families import BetaFamily, GammaFamily
from powerprior.models.conjugate.shared.known_variance import KnownVariance
from powerprior.models.conjugate.shared.normal_family import NormalFamily
from powerprior.models.conjugate.shared.two_means_family import TwoMeans


@dataclass(frozen=True)
class BorrowedArm:
    likelihoods: tuple[Likelihood, ...]
    """The arm's likelihood in each historical set, and last in the current trial."""
    log_rest: float
    """The log of what the current trial's marginal likelihood has besides that: its constants, and any treated arm."""
    treated_sets: tuple[int, ...]
    """The historical sets that have a treated arm beside this one."""


def borrowed_arm(problem: Problem, family: Conjugate) -> BorrowedArm:
    current = family.shared(np.zeros(1), 1)
    likelihoods: list[Likelihood]
    # `own` is the part of the marginal likelihood under the initial prior that the arm's likelihood stands for.
    if isinstance(family, BetaFamily | GammaFamily):
        kind, prior = Binomial if isinstance(family, BetaFamily) else Poisson, family.prior[:1]
        likelihoods = [kind(*pair) for pair in family.statistics[:, 0].tolist()]
        own = type(family)(prior, family.statistics[:, :1], 0 * family.log_base).log_constant(current)[0]
        treated = family.statistics[:-1, 1:].sum(axis=(1, 2))
    elif isinstance(family, KnownVariance):
        unit_variance = float(problem.sizes[:-1].sum() / family.precisions[:-1].sum())
        pairs = zip(family.means[:, 0].tolist(), family.precisions[:, 0].tolist(), strict=True)
        likelihoods = [KnownError(mean, precision, unit_variance) for mean, precision in pairs]
        own, treated = 0.0, family.precisions[:-1, 1:].sum(axis=1)
        if likelihoods[-1].size:
            mean, error = likelihoods[-1].rough
            own = log_normal(mean, family.prior_mean[0], np.hypot(error, family.prior_sd[0])) - log_normal(0, 0, error)
    else:
        arm = family.control if isinstance(family, TwoMeans) else family
        assert isinstance(arm, NormalFamily)
        likelihoods = [_unknown_variance(arm, index) for index in range(len(problem.sizes))]
        own = arm.log_constant(current)[0] - _log_factor(arm)
        treated = family.treated.statistics[:-1, 0] if isinstance(family, TwoMeans) else np.zeros(0)
    rest = float(family.log_constant(current)[0] - own)
    return BorrowedArm(tuple(likelihoods), rest, tuple(np.flatnonzero(treated).tolist()))


def _unknown_variance(arm: NormalFamily, index: int) -> UnknownVariance:
    """A set's root is [[sqrt(n), sqrt(n) (mean - location)], [0, sqrt(sum of squares)]], up to the rows' signs."""
    root, count = arm.roots[1:][index], 2 * float(arm.statistics[index, 0])
    mean = arm.location[0] + (root[0, 1] / root[0, 0] if count else 0)
    shape, rate = _precision_prior(arm)
    return UnknownVariance(count, float(mean), float(shape + count / 2), float(rate + root[1, 1] ** 2 / 2))


def _precision_prior(arm: NormalFamily) -> Array:
    return np.array([arm.prior[0], arm.roots[0, 1, 1] ** 2 / 2])


def _log_factor(arm: NormalFamily) -> float:
    """Return the log of the factor that `UnknownVariance` leaves out of the current trial's likelihood."""
    (shape, rate), after = _precision_prior(arm), _unknown_variance(arm, -1)
    gammas = special.gammaln(after.shape) - special.gammaln(shape)
    return float(arm.log_base[-1] + gammas + shape * np.log(rate) - after.shape * np.log(after.rate))
