"""The normalised power prior for risks, rates and hazards, on a grid of both arms' log odds or log rates.

The data of an arm are two numbers: events and non-events, or events and exposure. The log-likelihood is their product
with two features of the parameter.
"""

from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np
from scipy import special

from brute_force.designs.borrowing import product_rule
from brute_force.designs.grids import Grid, edges_around, exp_or_zero, grids_and_shares, one_grid_and_shares


class Risks:
    link = staticmethod(special.logit)

    @staticmethod
    def features(u):
        return np.array([special.log_expit(u), special.log_expit(-u)])

    @staticmethod
    def centre_and_sd(events, rest):
        return np.log((events + 0.5) / (rest + 0.5)), np.sqrt(1 / (events + 0.5) + 1 / (rest + 0.5))

    @staticmethod
    @np.errstate(divide="ignore")
    def bound(claim, u):
        """The treated arm's log odds on the claim's boundary, given the controls'."""
        if claim.quantity == "difference":
            return special.logit(np.clip(special.expit(u) + claim.margin, 0, 1)) if claim.margin else u
        if claim.quantity == "odds_ratio" or claim.margin == 1:
            return u + np.log(claim.margin)
        return np.log(claim.margin) + special.log_expit(u) - np.log1p(-np.minimum(claim.margin * special.expit(u), 1))


class Rates:
    link = staticmethod(np.log)

    @staticmethod
    def features(u):
        return np.array([u, -np.exp(u)])

    @staticmethod
    def centre_and_sd(events, exposure):
        return np.log((events + 0.5) / np.maximum(exposure, 1e-6)), 1 / np.sqrt(events + 0.5)

    @staticmethod
    @np.errstate(divide="ignore")
    def bound(claim, u):
        """The treated arm's log rate on the claim's boundary, given the controls'."""
        if claim.quantity == "difference":
            return np.log(np.maximum(np.exp(u) + claim.margin, 0)) if claim.margin else u
        return u + np.log(claim.margin)


@dataclass(frozen=True)
class Initial:
    """An initial prior: data of each arm that stand for a conjugate part, and normal parts as means and SDs."""

    control: tuple = (0, 0)
    treated: tuple = (0, 0)
    intercept: tuple = ()
    slope: tuple = ()

    def normal_parts(self, control, treated):
        logs = np.zeros((len(control), len(treated)))
        for prior, values in ((self.intercept, control[:, None]), (self.slope, treated - control[:, None])):
            if prior:
                logs -= 0.5 * ((values - prior[0]) / prior[1]) ** 2
        return exp_or_zero(logs)

    def edges(self, family, fineness):
        """Coarse edges over all of the prior. They may widen in the tails unless a slope ties the arms together."""
        if self.slope:
            middle, sd = self.intercept or (np.log(self.control[0] / self.control[1]), 5)
            step = 2 ** np.floor(np.log2(min(3 * self.slope[1], 3 * sd, 4) / fineness))
            reach = 6 * np.hypot(sd, self.slope[1]) + abs(self.slope[0])
            return step * np.arange((middle - reach) // step, (middle + reach) // step + 2)
        doublings = np.log2(max(25 / min(self.control if family is Risks else self.control[:1]), 32))
        tail = 2 ** np.arange(0, doublings + 1, 1 / fineness)
        return np.concatenate([-tail, [0], tail if family is Risks else []])


class CountsPrior:
    """The prior's mass at a pair of nodes is exp(logs[0][control] + logs[1][treated]) * coupling[control, treated].

    What can be tiny, such as a large history under a fixed a0, stays in the logs, so no conflict underflows.
    """

    def __init__(self, family, initial, history, claim, borrowing, arms, fineness):
        """`history` is sets by arms by two numbers. The grid is made to serve each pair of arms in `arms`."""
        self.family, self.claim = family, claim
        fixed = product_rule([p for p in borrowing.powers if p not in borrowing.random], np.ones(len(history)), 1)[0][0]
        known = np.array([initial.control, initial.treated]) + np.tensordot(fixed, history, 1)
        grids = [
            self._grid(initial, known[arm], history[:, arm], borrowing, [pair[arm] for pair in arms], fineness)
            for arm in range(1 if claim.one_arm else 2)
        ]
        if claim.one_arm:
            *grids, below = one_grid_and_shares(*grids, family.link(claim.margin))
        else:
            *grids, below = grids_and_shares(*grids, *(partial(family.bound, c) for c in (claim, claim.mirrored)))
        self.features = [family.features(grid.points) for grid in grids]
        self.logs = [grid.log_weights + known[arm] @ self.features[arm] for arm, grid in enumerate(grids)]
        self.coupling = initial.normal_parts(grids[0].points, grids[1].points)
        if borrowing.random:
            self.coupling *= self._over_a0(history, borrowing.random, 0.6 / fineness)
        self.below = self.coupling * below

    def _grid(self, initial, known, history, borrowing, arms, fineness):
        """Panels that resolve the prior and the posterior, for a spread of a0 and of outcomes."""
        totals = np.array([power.top * history[list(power.sets)].sum(axis=0) for power in borrowing.random])
        shares = np.array(list(product([0, 1e-4, 1e-3, 0.01, 0.04, 0.15, 0.4, 1], repeat=len(totals))))
        outcomes = np.vstack([[0, 0], *(arm.outcomes[:: 1 + len(arm.outcomes) // 40] for arm in arms)])
        data = known + (shares @ totals.reshape(-1, 2))[:, None] + outcomes
        centres, sds = self.family.centre_and_sd(data[..., 0], data[..., 1])
        around = edges_around(centres, np.minimum(sds, 0.6), 3 / fineness)
        return Grid(np.append(around, initial.edges(self.family, fineness)))

    def _over_a0(self, history, powers, step):
        """The sum over a0 of its weight times the powered likelihood, over the constant that normalises that.

        The a0 are split into two groups, of which only the first has treated arms, so the sum is a few matrix products.
        """
        first = [power for power in powers if history[list(power.sets), 1].any()] or powers[:1]
        sizes = history.sum(axis=(1, 2)) if self.family is Risks else 100 * (history[..., 0].sum(axis=1) + 1)
        a0, weights = product_rule(first, sizes, step)
        other_a0, other_weights = product_rule([power for power in powers if power not in first], sizes, step)
        log_liks = [history[:, arm] @ self.features[arm] for arm in (0, 1)]
        log_liks = [each - each.max(axis=1, keepdims=True) for each in log_liks]
        control, other = exp_or_zero(a0 @ log_liks[0]), exp_or_zero(other_a0 @ log_liks[0])
        treated = exp_or_zero(a0 @ log_liks[1])
        masses = [exp_or_zero(logs - logs.max()) for logs in self.logs]
        constants = ((treated * masses[1]) @ self.coupling.T * control * masses[0]) @ other.T
        if not constants.min() > 1e-70:
            raise ArithmeticError("the historical sets conflict too much for the brute force")
        return (control * ((np.outer(weights, other_weights) / constants) @ other)).T @ treated

    def probabilities(self, control, treated):
        """The claim's probability after each pair of outcomes."""
        likelihoods, used = [], []
        for arm, features, logs in zip((control, treated), self.features, self.logs, strict=True):
            logs = arm.outcomes @ features + logs
            logs -= logs.max(axis=1, keepdims=True)
            live = np.flatnonzero(logs.max(axis=0) > -150)
            used.append(slice(live[0], live[-1] + 1))
            likelihoods.append(exp_or_zero(logs[:, used[-1]]))
        below, total = (
            np.linalg.multi_dot([likelihoods[0], mass[tuple(used)], likelihoods[1].T])
            for mass in (self.below, self.coupling)
        )
        return 1 - below / total if self.claim.above else below / total
