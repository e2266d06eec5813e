"""The first fits: down the path on which all historical sets have the same a0.

The draws at one a0 say how far the next may lie. For a step s in log a0, the Jeffreys divergence between the two
targets is about s^2 Var(a0 L). So the fits follow the information in the data and the prior, whatever the rows are.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from powerprior.base import seeds
from powerprior.methods.pooled.fit import Fitter
from powerprior.methods.pooled.records import MCMC, Fit, Learnt, Outcome, Request

# Two values of a0 share their draws well up to about this Jeffreys divergence.
NEAR = 2.0
# Past this many rungs the steps grow, up to a divergence of three times NEAR.
_MANY = 30
# A model with more parameters needs so many rungs, each with its set-up, that fewer and larger fits cost less.
_WIDE, _WIDE_DRAWS = 30, 2
_LONGEST_STEP = 1.5
# Var(a0 L) is at least 1/2 while the historical data rule even one parameter. Below this, a0 = 0 is near.
_FADED = 0.2
SMALLEST = 1e-14
_FEWEST_TO_GO_ON = 5.0
# A neighbour's mode is no news if it lies within this many SDs.
_CLOSE = 4.0


@dataclass(frozen=True)
class Ladder:
    top: Request
    floor: float
    """Below this a0 the ladder goes on only while its fits come easily."""
    budget: int


def descend(fitter: Fitter, tick: Callable[[], None], ladder: Ladder) -> list[Outcome]:
    """Fit from the top a0 down to 0, and then go back up to look for mass that each fit may have missed."""
    requests, outcomes = [ladder.top], [fitter(ladder.top)]
    while requests[-1].a0.any():
        tick()
        a0 = _next_a0(outcomes, ladder) * np.ones_like(ladder.top.a0)
        seed = seeds.derive(ladder.top.seed, len(outcomes))
        nearby = _handed_down(outcomes[-1], a0[0])
        wide = outcomes[-1].learnt.proposal.dimension > _WIDE and not ladder.top.posterior
        draws = ladder.top.draws * (_WIDE_DRAWS if wide else 1)
        requests.append(replace(ladder.top, a0=a0, seed=seed, nearby=nearby, draws=draws))
        outcomes.append(fitter(requests[-1]))
    tick()
    for rung in reversed(range(len(outcomes) - 1)):
        outcomes[rung] = _guarded(fitter, requests[rung], outcomes[rung], outcomes[rung + 1])
    return outcomes


def tempered_variance(fit: Fit) -> float:
    """Return the variance of a0 . L over a fit's draws, where L holds the historical log-likelihoods."""
    tempered = np.where(fit.weights > 1e-30, fit.log_lik @ fit.a0, 0)
    return float(fit.weights @ (tempered - fit.weights @ tempered) ** 2)


def _handed_down(above: Outcome, a0: float) -> Learnt | None:
    """Return what a fit has learnt, with its proposal widened for the next smaller a0.

    A power prior widens like a0 ^ (-Var(a0 L) / dimension): that is -1/2 for a normal, and -1 for a wedge."""
    fit, learnt = above.fit, above.learnt
    if fit.posterior or learnt.hopeless or len(learnt.peaks) > 1:
        return learnt
    if a0 == 0:
        # The prior alone may be nothing like the lowest power prior.
        return None
    exponent = min(1.0, tempered_variance(fit) / learnt.proposal.dimension)
    return replace(learnt, proposal=learnt.proposal.dilated(learnt.peaks[0].point, (fit.a0[0] / a0) ** exponent))


def _next_a0(outcomes: list[Outcome], ladder: Ladder) -> float:
    fit, learnt = outcomes[-1].fit, outcomes[-1].learnt
    variance = tempered_variance(fit)
    if variance < _FADED or len(outcomes) + 1 >= ladder.budget or fit.size < _FEWEST_TO_GO_ON:
        return 0.0
    easy = learnt.plain and learnt.proposal.dimension <= _WIDE
    if fit.a0[0] < SMALLEST or (fit.a0[0] < ladder.floor and not easy):
        return 0.0
    divergence = NEAR * min(3, max(1, len(outcomes) / _MANY))
    if learnt.hopeless or learnt.proposal.dimension > _WIDE:
        divergence = max(divergence, (3 if learnt.hopeless else 2) * NEAR)
    return fit.a0[0] * math.exp(-min(_LONGEST_STEP, math.sqrt(divergence / variance)))


def _guarded(fitter: Fitter, request: Request, outcome: Outcome, below: Outcome) -> Outcome:
    own, scout = outcome.learnt, below.learnt
    alike = scout.plain and len(scout.peaks) == 1 and scout.peaks[0].distance(own.peaks[0].point) < _CLOSE
    if alike or outcome.fit.sampler == MCMC:
        return outcome
    missed = fitter.missed_mass(outcome, scout.proposal, seeds.derive(request.seed, "scouts"))
    if missed < max(fitter.tolerance / 3, outcome.fit.error / 2):
        return outcome
    seed = seeds.derive(request.seed, "guarded")
    return fitter(replace(request, seed=seed, nearby=own, peaks=(*request.peaks, *scout.peaks), guard=scout.proposal))
