"""The priors on a0 as a study states them, and as weighted nodes."""

import re
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy import special


def numbers_in(distribution):
    return tuple(map(float, re.search(r"\((.*)\)", distribution)[1].split(",")))


@dataclass(frozen=True)
class Power:
    """One a0, which is `top` times a beta variable, or is fixed at `top` if it has no shapes."""

    sets: tuple
    """The numbers of the historical sets that it applies to."""
    top: float
    shapes: tuple = ()

    def nodes(self, size, step):
        """A trapezoid rule in logit(a0). Its steps widen where a history of this size is not felt, and near the top."""
        if not self.shapes or not self.top:
            return np.array([self.top]), np.ones(1)
        alpha, beta = self.shapes
        low, high, step = -np.log(size + 1) - 3, 2, step * min(1, 1.5 / np.sqrt(alpha + beta))
        x = np.arange(low - 3.5, high + 3.5 + step, step)
        u, slope = x - np.exp(low - x) + np.exp(x - high), 1 + np.exp(low - x) + np.exp(x - high)
        weights = slope * np.exp(alpha * special.log_expit(u) + beta * special.log_expit(-u))
        return self.top * special.expit(u), weights / weights.sum()


@dataclass(frozen=True)
class Borrowing:
    powers: tuple

    @classmethod
    def read(cls, keys):
        every, stated = range(len(keys["historical"])), keys.get("a0", "beta(1, 1)")
        groups = [tuple(every)] if keys.get("shared_a0") else [(number,) for number in every]
        stated = stated if isinstance(stated, list) else [stated] * len(groups)
        return cls(
            tuple(
                Power(sets, 1.0, numbers_in(a0)) if isinstance(a0, str) else Power(sets, a0)
                for sets, a0 in zip(groups, stated, strict=True)
            )
        )

    @property
    def random(self):
        return [power for power in self.powers if power.shapes and power.top]

    def fixed_at(self, a0):
        return Borrowing(tuple(Power(power.sets, a0) for power in self.powers))

    def stretched_to(self, top):
        """All priors stretched or shrunk together, until the largest a0 that they allow is `top`."""
        largest = max(power.top for power in self.powers)
        return Borrowing(tuple(replace(power, top=power.top * top / largest) for power in self.powers))


def product_rule(powers, sizes, step):
    """Rows with an a0 for each historical set, and their weights. Sets that no power applies to get 0."""
    rules = [power.nodes(sizes[list(power.sets)].sum(), step) for power in powers]
    members = np.array([np.isin(np.arange(len(sizes)), power.sets) for power in powers]).reshape(-1, len(sizes))
    values, weights = (np.array(list(product(*(rule[part] for rule in rules)))) for part in (0, 1))
    return values @ members, weights.prod(axis=1)
