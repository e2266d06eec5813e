"""A study's way of borrowing, and the prior that it gives on a grid of each arm's parameter."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from brute_force.designs.borrowing import Borrowing, product_rule
from brute_force.designs.grids import Grid, edges_around, exp_or_zero, grids_and_shares, one_grid_and_shares
from brute_force.mixtures.families import FAMILIES, Means, Risks, by_arm
from brute_force.mixtures.hierarchy import Hierarchy

# With no events, a heavy-tailed prior leaves mass this far down the log odds or the log rate.
FURTHEST = 1e8
SHARES = np.append(0, np.geomspace(1e-6, 1, 120))


@dataclass(frozen=True)
class Way(Borrowing):
    """The stated borrowing, to which the study's `map` and `robust` apply. They do not to no or full borrowing."""


class Prior:
    """Conjugate components, as `natural` with the shape (components, arms, 2). A vague one is last.

    Under a MAP prior for counts, the first component's controls have the density `predicted` in place of theirs.
    """

    def __init__(self, keys, way, outcomes, fineness, step=0.6):
        """`outcomes` has rows of possible data for each arm, or for the only one. `step` is that in logit(a0)."""
        self.family = family = FAMILIES[keys["model"]]
        self.history = history = np.array([by_arm(keys, each) for each in keys["historical"]])
        (initial,) = (np.array(family.natural(each)) for each in keys["priors"].values())
        stated = keys if isinstance(way, Way) else {}
        self.hierarchy = self.predicted = None
        if "map" in stated:
            others = family.centre_and_sd(*outcomes[0].T)
            self.hierarchy = Hierarchy(family, history[:, 0], stated["map"], others, fineness)
            controls = self.hierarchy.normal_parts() if family is Means else initial[None]
            self.natural = np.stack(np.broadcast_arrays(controls, initial), axis=1)
            self.log_weights = self.hierarchy.log_weights if family is Means else np.zeros(1)
        else:
            sizes = np.abs(history[..., 1] / initial[1]).sum(axis=1) + history[..., 0].sum(axis=1) * (
                family is not Means
            )
            a0, weights = product_rule(way.powers, np.minimum(sizes, 1e12), step / fineness)
            self.natural = initial + np.tensordot(a0[weights > 0], history, 1)
            self.log_weights = np.log(weights[weights > 0])
        self.is_robust, self.is_coupled = "robust" in stated, np.ptp(self.natural[:, 1], axis=0).any()
        if self.is_robust:
            self._add_vague(stated["robust"], initial, lends_treated="map" not in stated and history[:, 1].any())
        self.grids = [self._grid(arm, rows, fineness) for arm, rows in enumerate(outcomes)]
        if self.hierarchy and family is not Means:
            self.predicted = self.hierarchy.log_prediction(*self.grids[0].edges[[0, -1]])

    def _add_vague(self, robust, initial, lends_treated):
        (vague,) = map(self.family.natural, robust.get("vague", {"theta": "beta(1, 1)"}).values())
        self.natural = np.concatenate([self.natural, [[vague, vague if lends_treated else initial]]])
        weight = robust["vague_weight"]
        self.log_weights = np.append(self.log_weights + np.log1p(-weight), np.log(weight))

    def _grid(self, arm, outcomes, fineness):
        """Panels that resolve each component's posterior after a spread of the outcomes."""
        priors, family = np.unique(self.natural[:, arm], axis=0), self.family
        if self.hierarchy and family is not Means and arm == 0:
            priors = np.vstack([priors, 1e-3 + np.outer(SHARES, self.history[:, 0].sum(axis=0))])
        rows = outcomes[np.unique(np.geomspace(1, len(outcomes), 60).astype(int)) - 1]
        rows = np.vstack([rows, outcomes[:: -1 - len(outcomes) // 60]])
        centres, sds = family.centre_and_sd(*(priors[:, None] + rows).T)
        edges = edges_around(centres, sds if family is Means else np.minimum(sds, 0.6), 3 / fineness)
        if family is Means:
            return Grid(edges)
        tail = 2 ** np.arange(0, np.log2(FURTHEST), 1 / fineness)
        between = np.arange(np.floor(edges[0]), edges[-1], 1 / fineness)
        return Grid(
            np.concatenate([edges, between, edges[0] - tail, edges[-1] + tail[: None if family is Risks else 1]])
        )

    def log_masses(self, grids):
        """For each arm, the log of the prior's mass as parts by nodes. The controls' has the parts' weights in it."""
        logs = []
        for arm, grid in enumerate(grids):
            natural = self.natural[:, arm] if arm == 0 or self.is_coupled else self.natural[[0, -1], arm]
            logs.append(natural @ self.family.features(grid.points) - self.family.log_norm(*natural.T)[:, None])
        if self.predicted:
            logs[0][0] = self.predicted(grids[0].points)
        logs[0] += self.log_weights[:, None]
        if not self.is_coupled:
            informative = len(logs[0]) - self.is_robust
            logs[0] = np.vstack([special.logsumexp(logs[0][:informative], axis=0), logs[0][informative:]])
        return [each[: len(logs[0])] + grid.log_weights for each, grid in zip(logs, grids, strict=True)]

    def posteriors(self, grids, outcomes):
        """For each part and arm: the log evidence of each outcome, and its posterior masses on the grid."""
        likelihoods = [rows @ self.family.features(grid.points) for rows, grid in zip(outcomes, grids, strict=True)]
        for part in zip(*self.log_masses(grids), strict=True):
            arms = [_normalised(prior + likelihood) for prior, likelihood in zip(part, likelihoods, strict=True)]
            yield arms if len(arms) == 2 else [*arms, (np.zeros(1), np.ones((1, 1)))]

    def averaged(self, grids, outcomes, measure):
        """The posterior mean of `measure(control masses, treated masses)` over the parts, for each pair of outcomes."""
        total, mean = -np.inf, 0
        for (first, control), (second, treated) in self.posteriors(grids, outcomes):
            evidence = first[:, None] + second
            total = np.logaddexp(total, evidence)
            mean = mean + np.exp(evidence - total) * (measure(control, treated) - mean)
        return mean

    def probability(self, claim, outcomes):
        """The claim's probability after each pair of outcomes."""
        if claim.one_arm:
            grid, _, shares = one_grid_and_shares(self.grids[0], self.family.link(claim.margin))
            grids = [grid]
        else:
            bounds = (partial(self.family.bound, each) for each in (claim, claim.mirrored))
            *grids, shares = grids_and_shares(*self.grids, *bounds)
        below = self.averaged(grids, outcomes, lambda c, t: np.linalg.multi_dot([c, shares, t.T]))
        return 1 - below if claim.above else below


def _normalised(logs):
    top = logs.max(axis=1)
    masses = exp_or_zero(logs - top[:, None])
    return top + np.log(masses.sum(axis=1)), masses / masses.sum(axis=1, keepdims=True)
