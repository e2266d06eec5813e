"""A claim that one quantity is above or below a margin."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

ONE_ARM = ("theta", "lambda", "mu", "effect")


@dataclass(frozen=True)
class Claim:
    """In a trial of one arm, that arm stands in the controls' place, and the treated arm is ignored."""

    quantity: str
    above: bool
    margin: float

    @classmethod
    def read(cls, text):
        quantity, sign, margin = text.split()
        return cls(quantity, sign == ">", float(margin))

    def __str__(self):
        return f"{self.quantity} {'>' if self.above else '<'} {self.margin!r}"

    @property
    def one_arm(self):
        return self.quantity in ONE_ARM

    @property
    def mirrored(self):
        """The same boundary, with the arms exchanged."""
        return replace(self, margin=-self.margin if self.quantity == "difference" else 1 / self.margin)

    def effect(self, control, treated):
        if self.one_arm:
            return control
        if self.quantity == "odds_ratio":
            return np.exp(special.logit(treated) - special.logit(control))
        return treated - control if self.quantity == "difference" else treated / control

    def treated(self, control, effect):
        """The treated arm's risk, rate or mean at which the quantity equals `effect`."""
        if self.one_arm:
            return control
        if self.quantity == "odds_ratio":
            return special.expit(special.logit(control) + np.log(effect))
        return control + effect if self.quantity == "difference" else control * effect

    def holds(self, control, treated):
        """A truth that is on the boundary but for rounding does not satisfy the claim."""
        effect = self.effect(control, treated)
        return not np.isclose(effect, self.margin, 1e-9, 1e-12) and (effect > self.margin) == self.above
