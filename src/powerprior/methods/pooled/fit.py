"""Draws and a normalising constant at one vector of a0: by importance sampling if that is safe, else by MCMC."""

from dataclasses import dataclass, replace

import numpy as np

from powerprior.base.arrays import Array, log_sum_exp
from powerprior.engines.base import Engine
from powerprior.engines.batched import BatchedFactory
from powerprior.engines.laplace import Peak
from powerprior.engines.problem import Problem
from powerprior.engines.source import density_program
from powerprior.methods.pooled.choice import batched_target
from powerprior.methods.pooled.importance import Patience, WeightedDraws, by_importance, draw, whole_blocks
from powerprior.methods.pooled.peaks import first_proposal, follow
from powerprior.methods.pooled.proposal import Proposal
from powerprior.methods.pooled.records import IMPORTANCE, MCMC, ROUGH, Fit, Learnt, Outcome, Request
from powerprior.methods.pooled.rows import StandIns
from powerprior.methods.pooled.target import BatchedTarget, Evaluation, StanTarget, Target, fit_data
from powerprior.methods.pooled.weights import systematic, thin
from powerprior.numerics.blocks import BLOCKS

# Batched draws cost so little that they beat chains even when few are effective, and the built-in models have no
# funnels to hide mass in. A user's program may have any shape.
_STAN = Patience(rounds=8, most_draws=4096, least_efficiency=0.1, most_per_effective=6)
_BATCHED = Patience(rounds=10, most_draws=16384, least_efficiency=0.02, most_per_effective=30, harmless_weight=0.003)
_HASTY = Patience(rounds=5, most_draws=8192, least_efficiency=0.03, most_per_effective=16, harmless_weight=0.01)
# In few dimensions another round costs little, so no fit need be hasty.
_FEW_DIMENSIONS = 8
# Uneven weights understate their own error, and so do chains that failed their checks.
_ROUGH_WIDENING = 2.0
_KEPT_PER_EFFECTIVE = 3
# With one a0, a draw of the power prior counts only through its log-likelihood, and thinning is stratified in that.
_KEPT_OF_A_PRIOR = 2048
_CHECKED_DRAWS = 16
# The error that a stand-in for the rows may make, in tolerances: in a thorough fit, and in any other.
_APPROXIMATION = {True: 0.5, False: 3.0}
_SCOUTS = 2048


@dataclass(frozen=True)
class Fitter:
    problem: Problem
    engine: Engine
    batched: BatchedFactory | None = None
    stand_ins: StandIns | None = None
    tolerance: float = 0.01

    def power(self, a0: Array, posterior: bool) -> Array:
        return np.append(np.broadcast_to(a0, self.problem.sets), float(posterior))

    @property
    def _tiers(self) -> int:
        return len(self.stand_ins.sizes) if self.stand_ins else 0

    def target(self, a0: Array, posterior: bool, tier: int = 0) -> Target:
        power = self.power(a0, posterior)
        if self.batched is None:
            return StanTarget(self.problem, power)
        exact = self.batched(fit_data(self.problem, power))
        if self.stand_ins and tier < self._tiers:
            return self.stand_ins.tier(tier).target(exact, power)
        return batched_target(exact, power)

    def __call__(self, request: Request) -> Outcome:
        """Fit on the smallest sample of the rows that is accurate enough, starting one tier below the nearest fit's."""
        tier = max(0, request.nearby.tier - 1) if request.nearby else 0
        tier = self._tiers if request.all_rows else tier
        while True:
            outcome = self._fit(request, tier)
            if outcome.fit.approximation <= _APPROXIMATION[request.thorough] * self.tolerance:
                return outcome
            tier, request = tier + 1, replace(request, nearby=outcome.learnt)

    def _fit(self, request: Request, tier: int) -> Outcome:
        rng = np.random.default_rng(request.seed)
        target = self.target(request.a0, request.posterior, tier)
        peaks = follow(target, (*(request.nearby.peaks if request.nearby else ()), *request.peaks))
        proposal = first = first_proposal(target, peaks)
        if not (request.chains_only or (request.nearby and request.nearby.hopeless)):
            patience = self._patience(request, target.dimension)
            sample = by_importance(target, first, request, patience, rng)
            trusted = sample.trusted(patience)
            if trusted or (sample.possible and not request.thorough):
                fit = self._of_sample(request, target, sample, trusted, tier, rng)
                plain = sample.proposal is first
                return Outcome(fit, Learnt(peaks, sample.proposal, plain, sample.efficiency, sample.heaviest, tier))
            proposal = sample.proposal
        return self._by_chains(request, peaks, proposal, rng)

    def _patience(self, request: Request, dimension: int) -> Patience:
        patience = _BATCHED if self.batched else _STAN
        if not request.thorough and dimension > _FEW_DIMENSIONS:
            patience = _HASTY
        if request.nearby and request.nearby.efficiency == 0:
            return replace(patience, rounds=3)
        return patience

    def _of_sample(
        self,
        request: Request,
        target: Target,
        sample: WeightedDraws,
        trusted: bool,
        tier: int,
        rng: np.random.Generator,
    ) -> Fit:
        count = _KEPT_PER_EFFECTIVE * sample.size
        if not request.posterior and len(request.a0) == 1:
            count = min(count, max(_KEPT_OF_A_PRIOR, 2 * request.draws))
        kept, weights = _thinned(sample, whole_blocks(count), rng)
        values, widening = sample.values.take(kept), 1.0 if trusted else _ROUGH_WIDENING
        fit = Fit(
            request.a0,
            request.posterior,
            IMPORTANCE if trusted else ROUGH,
            sample.log_constant,
            sample.influence * widening,
            weights,
            sample.size / widening**2,
            values.log_lik,
            values.parameters,
            approximation=self._approximation(request, target, values, weights, rng) if tier < self._tiers else 0.0,
        )
        return self._finished(fit, target, values, request.seed)

    def _approximation(
        self, request: Request, target: Target, values: Evaluation, weights: Array, rng: np.random.Generator
    ) -> float:
        """Measure the error that a sample of the rows makes in the log density.

        It is also measured at the larger a0 to which these draws will be reweighted."""
        points = values.points[systematic(weights * _CHECKED_DRAWS, rng)]
        exact = self.target(request.a0, request.posterior, self._tiers).whole.evaluate(points, rng)
        rough = target.whole.evaluate(points, rng)
        log_lik, missed = values.log_lik, exact.log_lik - rough.log_lik
        if len(request.a0) == 1:
            log_lik, missed = log_lik.sum(axis=1, keepdims=True), missed.sum(axis=1, keepdims=True)
        with np.errstate(all="ignore"):
            # Draws serve up to an a0 of about 1 / SD(L), even those from a0 = 0, where the history has no say.
            reach = 1 / np.sqrt(1 + weights @ (log_lik - weights @ log_lik) ** 2)
            gaps = exact.log_density - rough.log_density + missed @ np.maximum(reach - request.a0, 0)
            return float(np.nan_to_num(np.sqrt(np.mean(gaps**2)), nan=np.inf))

    def _by_chains(
        self, request: Request, peaks: tuple[Peak, ...], proposal: Proposal, rng: np.random.Generator
    ) -> Outcome:
        """Fit by MCMC and a bridge sampler, on all rows and in all of Stan's coordinates."""
        from powerprior.methods.pooled.mcmc import WORTH, Stan, by_chains

        own = self.target(request.a0, request.posterior, self._tiers)
        target = own.whole
        whole_peaks = peaks if target is own else follow(target, ())
        whole_proposal = proposal if target is own else first_proposal(target, whole_peaks)
        data = fit_data(self.problem, self.power(request.a0, request.posterior))
        stan = Stan(self.engine, density_program(self.problem.program), data)
        chains = by_chains(stan, target, request, whole_peaks, whole_proposal, rng)
        count = len(chains.values.points)
        fit = Fit(
            request.a0,
            request.posterior,
            MCMC,
            chains.constant.log_constant,
            chains.constant.influence * (_ROUGH_WIDENING if chains.failures else 1),
            np.full(count, 1 / count),
            WORTH * count,
            chains.values.log_lik,
            chains.values.parameters,
            chains.failures,
        )
        learnt = Learnt(peaks, chains.proposal if target is own else proposal, False, 0.0, hopeless=bool(fit.failures))
        return Outcome(self._finished(fit, target, chains.values, request.seed), learnt)

    def _finished(self, fit: Fit, target: Target, values: Evaluation, seed: int) -> Fit:
        parameters = target.reported(values, fit.weights, seed)
        # A draw without weight may hold numbers that spoil any sum.
        void = fit.weights < 1e-30
        if fit.posterior:
            void |= ~np.isfinite(parameters).all(axis=1)
        parameters = np.where(void[:, None], parameters[np.argmax(fit.weights * ~void)], parameters)
        log_lik = fit.log_lik.sum(axis=1, keepdims=True) if len(fit.a0) == 1 else fit.log_lik
        fit = replace(fit, parameters=parameters, log_lik=log_lik)
        if self.problem.builtin and not fit.posterior and not fit.a0.any():
            return replace(fit, log_constant=0.0, influence=np.zeros(BLOCKS))
        return fit

    def missed_mass(self, outcome: Outcome, scout: Proposal, seed: int) -> float:
        """The share of a fit's target that lies where its weights would be far larger than any that it has seen.

        No diagnostic sees what is never drawn. But an arm or a mode that is narrow at one a0 is wider and heavier
        at a smaller one, so the proposal that was learnt there can scout for it.
        """
        fit, learnt = outcome.fit, outcome.learnt
        target = self.target(fit.a0, fit.posterior, learnt.tier)
        scouts = draw(
            target, scout, _SCOUTS // (1 if isinstance(target, BatchedTarget) else 4), np.random.default_rng(seed)
        )
        with np.errstate(invalid="ignore"):
            own = scouts.values.log_density - learnt.proposal.log_density(scouts.points) - fit.log_constant
        unseen = np.where(own > np.log(2 * learnt.heaviest), scouts.log_weights, -np.inf)
        return float(np.exp(min(0.0, log_sum_exp(unseen) - np.log(len(scouts)) - fit.log_constant)))


def _thinned(sample: WeightedDraws, count: int, rng: np.random.Generator) -> tuple[np.ndarray, Array]:
    """Choose about `count` draws with new weights, evenly over the log-likelihood, so that each block keeps its
    weight."""
    if count >= 0.8 * len(sample):
        return np.arange(len(sample)), sample.weights
    total = sample.values.log_lik.sum(axis=1).reshape(BLOCKS, -1)
    orders = np.argsort(total, axis=1) + total.shape[1] * np.arange(BLOCKS)[:, None]
    parts = [thin(sample.weights[order], count // BLOCKS, rng) for order in orders]
    kept = np.concatenate([order[chosen] for order, (chosen, _) in zip(orders, parts, strict=True)])
    return kept, np.concatenate([weights for _, weights in parts])
