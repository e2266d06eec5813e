"""The meta-analytic-predictive prior as a way of borrowing. It takes the place of the borrowed arm's initial prior."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from powerprior.base.arrays import Array
from powerprior.borrowing.interface import Analyser, Borrowing, Computing
from powerprior.borrowing.meta.analyser import MetaAnalyser
from powerprior.borrowing.meta.arm import BorrowedArm
from powerprior.borrowing.meta.heterogeneity import Heterogeneity
from powerprior.borrowing.meta.hierarchy import Hierarchy
from powerprior.borrowing.meta.likelihoods import Binomial, Poisson, UnknownVariance
from powerprior.borrowing.normals import NormalPrior
from powerprior.borrowing.power.for_counts import CountPrior
from powerprior.data.sets import CONTROL, TREATED
from powerprior.decisions.claims import Question
from powerprior.engines.problem import Problem
from powerprior.errors import InputError
from powerprior.models.conjugate.shared.known_variance import KnownVariance
from powerprior.models.priors import NamedDistribution

if TYPE_CHECKING:
    from powerprior.methods.pooled.records import Fit

# The prediction is accurate this far beyond the studies and the current trial: on the log odds or the log rate, and
# for a mean in scales of the heterogeneity's prior.
_REACH, _REACH_IN_SCALES = 30.0, 500.0
_FAR_FROM_PRIOR = 3.0
_SHOWN_SETS = 3
_MOST_EVENTS = 1e15

# A design plans its study more than once, and a robust prior may share its hierarchy with a plain one.
_hierarchy = lru_cache(maxsize=4)(Hierarchy)


@dataclass(frozen=True)
class MetaAnalytic(Borrowing):
    heterogeneity: Heterogeneity
    mean: NamedDistribution
    """The normal prior on the studies' mean."""
    arm: BorrowedArm = field(repr=False)
    problem: Problem = field(compare=False, repr=False)

    @property
    def hierarchy(self) -> Hierarchy:
        studies, current = tuple(self.arm.likelihoods[index] for index in self.lending_sets()), self.arm.likelihoods[-1]
        reach = _REACH if self.is_of_counts else _REACH_IN_SCALES * self.heterogeneity.scale
        if current.size:
            reach += abs(current.rough[0] - studies[0].rough[0]) + 10 * current.rough[1]
        return _hierarchy(studies, self.heterogeneity, self.mean.arguments, reach)

    @property
    def is_of_counts(self) -> bool:
        return isinstance(self.arm.likelihoods[0], Binomial | Poisson)

    @property
    def has_unknown_variance(self) -> bool:
        return isinstance(self.arm.likelihoods[0], UnknownVariance)

    @property
    def two_arms(self) -> bool:
        return "control" in self.problem.names

    @property
    def scale(self) -> str:
        """What the quantity is called that varies between the studies."""
        if "effect" in self.problem.names:
            return "log ratio" if "ratio" in self.problem.names else "effect"
        return self.arm.likelihoods[0].scale

    @property
    def strength(self) -> float:
        return 1.0

    @property
    def takes_treated_arms(self) -> bool:
        return False

    def with_strength(self, strength: float) -> NoReturn:
        raise InputError(
            "design: solving `by: borrowing` changes a0, and a MAP prior has none. Solve `by: threshold`, or compare "
            "wider priors on the heterogeneity, or `robust` ones, under `alternatives`."
        )

    def lending_sets(self) -> list[int]:
        return [index for index, study in enumerate(self.arm.likelihoods[:-1]) if study.size]

    def fixed_weights(self) -> None:
        return None

    def study_keys(self) -> dict[str, Any]:
        heterogeneity = NamedDistribution(self.heterogeneity.family, (self.heterogeneity.scale,))
        return {"map": {"heterogeneity": heterogeneity.in_full(), "mean": self.mean.in_full()}}

    def findings(self) -> tuple[str, ...]:
        found = []
        if treated := [self.problem.sources[index] for index in self.arm.treated_sets]:
            named = ", ".join(treated) if len(treated) <= _SHOWN_SETS else f"{len(treated)} historical sets"
            found.append(
                f"A MAP prior borrows the control arm alone, so it leaves out the treated patients of {named}. "
                "Only the comparison with full pooling counts them."
            )
        studies = [self.arm.likelihoods[index] for index in self.lending_sets()]
        (centre, sd), (estimates, errors) = self.mean.arguments, np.transpose([study.rough for study in studies])
        if (np.abs(estimates - centre) > _FAR_FROM_PRIOR * np.hypot(sd, errors)).mean() > 0.5:
            found.append(
                f"The MAP prior's `mean`, {self.mean.text()}, is far from the historical studies, whose {self.scale} "
                f"is about {np.median(estimates):.3g}. It pulls the prediction away from them, and inflates the "
                "heterogeneity. Check its scale."
            )
        return tuple(found)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Draw a new study's risk, rate or mean. A rate is held to where its events can still be drawn."""
        current = self.arm.likelihoods[-1]
        values = current.value(self.hierarchy.predictive.quantile(rng.random(count)))
        return np.minimum(values, _MOST_EVENTS / current.size) if isinstance(current, Poisson) else values

    def analyser(self, problem: Problem, questions: tuple[Question, ...], computing: Computing) -> Analyser:
        return MetaAnalyser(self, problem, questions, computing)

    def for_counts(self, initial: Array, history: Array, seed: int) -> list[CountPrior]:
        """Both tails of the prediction are as heavy as those of a conjugate prior whose shapes are `tail_rate`."""
        natural, table = initial.copy(), self.hierarchy.log_predictive
        natural[CONTROL if self.two_arms else TREATED] = max(self.heterogeneity.tail_rate, 1e-12)
        densities = (table, None) if self.two_arms else (None, table)
        powers = np.full((1, len(history)), np.nan)
        return [CountPrior(powers, np.zeros(1), natural[None], natural, np.zeros((2, 2)), densities)]

    def for_normals(self, family: KnownVariance, seed: int) -> list[NormalPrior]:
        log_weights = self.hierarchy.log_weights
        means, variances = (np.tile(each, (len(log_weights), 1)) for each in (family.prior_mean, family.prior_sd**2))
        means[:, 0], variances[:, 0] = self.hierarchy.normal_mixture
        return [NormalPrior(np.full((len(log_weights), self.problem.sets), np.nan), log_weights, means, variances)]

    @property
    def clearance(self) -> float:
        return 1e-5

    def fit_history(self, problem: Problem, computing: Computing) -> NoReturn:
        raise InputError(_NOT_SIMULATED)

    def integrated(self, problem: Problem, fits: tuple["Fit", ...], seed: int) -> NoReturn:
        raise InputError(_NOT_SIMULATED)


_NOT_SIMULATED = (
    "map: a design of means with a MAP prior needs a known SD, since its trials are not simulated. State one, as in "
    "`sigma: 88`, or borrow with `a0`."
)
