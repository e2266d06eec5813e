"""How the trials of one cell end under a decision rule, whether they are enumerated or simulated."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from powerprior.base.arrays import Array
from powerprior.planning.interface import Estimate, Measures


@dataclass(frozen=True)
class Ends:
    """The last axis of each array runs over simulated trials, or over the equally likely points of a truth."""

    success: Array
    """For each look, the chance of stopping there with success."""
    futility: Array
    ignoring_futility: Array
    """The chance of success at any look if the trial never stops for futility."""
    overlap: Array
    """The chance of stopping with success although the rule for futility holds too."""
    means: dict[str, Array]
    """Further averages over the ends, such as `mean_size`, `duration` and `bias`."""
    holds: Array
    """1 where the first claim of success is true, and otherwise 0."""

    def measures(self, chance: Callable[[Array], Estimate], mean: Callable[[Array], Estimate]) -> Measures:
        """Average over the last axis, with the two functions that give a chance and any other mean their errors."""
        success, futility = self.success.sum(axis=0), self.futility.sum(axis=0)
        chances = {
            "success": success,
            "futility": futility,
            "neither": np.maximum(1 - success - futility, 0),
            "success_ignoring_futility": self.ignoring_futility,
            "overlap": self.overlap,
            "correct": self.holds * success + (1 - self.holds) * (1 - success),
        }
        for look, pair in enumerate(zip(self.success, self.futility, strict=True), 1):
            chances[f"success at {look}"], chances[f"futility at {look}"] = pair
        found = {name: chance(values) for name, values in chances.items()}
        false = Estimate(np.nan, np.nan)
        if (total := found["success"].value) > 0:
            share = float(np.mean(success * (1 - self.holds))) / total
            false = Estimate(share, mean(success * (1 - self.holds - share)).mcse / total)
        return found | {"false_given_success": false} | {name: mean(values) for name, values in self.means.items()}
