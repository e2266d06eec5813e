"""The contrasts of a treated arm with a control arm: the difference, the ratio and the odds ratio."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from powerprior.base.arrays import Array

CONTRASTS = ("difference", "ratio", "odds_ratio")
LARGEST_LOG = 300.0
"""A ratio is held within exp(this), so that its square is still a floating-point number."""
Pair = Array | Sequence[Array]


@dataclass(frozen=True)
class TwoArms:
    """The mean outcomes of the control and then the treated arm.

    A vague prior gives risks and rates that are too small for a float, so those come with their logs too."""

    means: Pair
    logs: Pair | None = None
    log_odds: Pair | None = None

    def additive(self, name: str) -> Array:
        """Return a contrast on the scale on which it is a difference, which for a ratio is its log."""
        values = {"difference": self.means, "ratio": self.logs, "odds_ratio": self.log_odds}[name]
        assert values is not None
        return values[1] - values[0]

    @np.errstate(all="ignore")
    def contrast(self, name: str) -> Array:
        if name == "ratio" and self.logs is None:
            return self.means[1] / self.means[0]
        return from_additive(name, self.additive(name))


def is_ratio(name: str) -> bool:
    """Tell whether a contrast or a scale, such as `odds_ratio` or `rate ratio`, is a ratio and not a difference."""
    return "ratio" in name.replace("_", " ").split()


def is_given_covariates(effect: str) -> bool:
    """Tell whether a regression's effect compares two patients alike. The others come from averages over patients."""
    return effect not in ("control", "treated", "difference", "ratio") and not effect.startswith(("survival_", "rmst_"))


def from_additive(name: str, values: Array) -> Array:
    return np.exp(np.clip(values, -LARGEST_LOG, LARGEST_LOG)) if is_ratio(name) else values


@np.errstate(invalid="ignore", divide="ignore")
def treated_given(name: str, control: Array, contrast: Array) -> Array:
    """Return the treated arm's mean outcome at which a contrast has this value. It may lie out of range."""
    if name == "difference":
        return control + contrast
    if name == "ratio":
        return control * contrast
    return np.where(contrast < 0, -np.inf, control * contrast / (1 - control + control * contrast))
