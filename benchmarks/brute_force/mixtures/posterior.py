"""The posterior after one trial's data, as distributions of the arms and of their contrasts."""

from dataclasses import replace

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from brute_force.designs.claims import Claim
from brute_force.designs.grids import NODES, ORDER, PARTIAL, WEIGHTS
from brute_force.mixtures.families import Means
from brute_force.panels import Law

TO_SERIES = np.linalg.inv(legendre.legvander(NODES, ORDER - 1)) / WEIGHTS


class Arm:
    """One arm's posterior under each part of the prior, as a polynomial on each panel of its grid."""

    def __init__(self, grid, masses):
        self.grid, self.masses = grid, masses
        self._by_panel = masses.reshape(len(masses), -1, ORDER)

    def _within(self, u, series):
        edges, halves = self.grid.edges, self.grid.halves
        u = np.clip(u, edges[0], edges[-1])
        panels = np.clip(np.searchsorted(edges, u) - 1, 0, len(halves) - 1)
        shares = legendre.legval((u - edges[panels]) / halves[panels] - 1, series)
        return panels, np.einsum("kpn,np->kp", self._by_panel[:, panels], shares)

    def density(self, u):
        panels, values = self._within(u, TO_SERIES)
        return values / self.grid.halves[panels]

    def cdf(self, u):
        panels, values = self._within(u, PARTIAL)
        totals = self._by_panel.sum(axis=2)
        return (totals.cumsum(axis=1) - totals)[:, panels] + values


class Posterior:
    def __init__(self, prior, data):
        self.prior, self.family = prior, prior.family
        parts = list(prior.posteriors(prior.grids, data))
        evidence = np.array([control[0][0] + treated[0][0] for control, treated in parts])
        # The last part may be the vague one, which stays however little it weighs.
        kept = np.append(evidence[:-1] > evidence[:-1].max(initial=-np.inf) - 16, True)
        self.evidence, self.weights = evidence[kept], special.softmax(evidence[kept])
        self.arms = [Arm(grid, np.vstack([part[k][1] for part in parts])[kept]) for k, grid in enumerate(prior.grids)]

    def reweighted(self, factor):
        """The parts' weights, had the prior odds of the last been so many times as high."""
        return special.softmax(np.append(self.evidence[:-1], self.evidence[-1] + np.log(factor)))

    @np.errstate(all="ignore")
    def chances(self, claim):
        """The claim's probability under each part."""
        if claim.one_arm:
            below = self._below(self.arms[0], claim.margin)
        elif claim.quantity != "difference" and not 0 < claim.margin < np.inf:
            below = np.full(len(self.weights), claim.margin > 0, float)
        else:
            control, treated = self.arms
            grid = control.grid.with_edges(self.family.bound(claim.mirrored, treated.grid.edges))
            bounds = self.family.bound(claim, grid.points)
            below = (control.density(grid.points) * treated.cdf(bounds)) @ np.exp(grid.log_weights)
        return 1 - below if claim.above else below

    @np.errstate(all="ignore")
    def _below(self, arm, value):
        u = self.family.link(value)
        return arm.cdf(np.array([np.sign(value) * np.inf if np.isnan(u) else u]))[:, 0]

    def laws(self, claim):
        """The distributions of the arms, of their difference and of the claim's quantity, by their names."""
        values = [self.family.inverse(arm.grid.points) for arm in self.arms]
        means = [arm.masses @ each for arm, each in zip(self.arms, values, strict=True)]
        variances = [
            (arm.masses * (each - mean[:, None]) ** 2).sum(axis=1)
            for arm, each, mean in zip(self.arms, values, means, strict=True)
        ]

        def law(means, variances, below):
            mean = self.weights @ means
            return Law(
                mean, np.sqrt(self.weights @ (variances + (means - mean) ** 2)), lambda x: self.weights @ below(x)
            )

        names = [claim.quantity] if claim.one_arm else ["control", "treated"]
        laws = {
            name: law(mean, variance, lambda x, arm=arm: self._below(arm, x))
            for name, mean, variance, arm in zip(names, means, variances, self.arms, strict=True)
        }
        if not claim.one_arm:
            below = Claim("difference", False, 0)
            laws["difference"] = law(
                means[1] - means[0], sum(variances), lambda x: self.chances(replace(below, margin=x))
            )
            if self.family is not Means and claim.quantity != "difference":
                ratio = replace(claim, above=False)
                laws[claim.quantity] = Law(
                    np.nan, np.nan, lambda x: self.weights @ self.chances(replace(ratio, margin=x))
                )
        return laws
