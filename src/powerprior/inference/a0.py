"""The prior on a0, for one historical set and for all."""

from dataclasses import dataclass

import numpy as np

from powerprior.base.arrays import Array


@dataclass(frozen=True)
class A0Prior:
    """The prior on one a0, which is `upper` times a beta variable unless `fixed` holds a value."""

    alpha: float = 1.0
    beta: float = 1.0
    upper: float = 1.0
    fixed: float | None = None

    def __str__(self) -> str:
        if self.fixed is not None:
            return f"fixed at {self.fixed:g}"
        if self.upper == 1:
            return f"beta({self.alpha:g}, {self.beta:g})"
        return f"scaled_beta({self.alpha:g}, {self.beta:g}, {self.upper:g})"

    @property
    def largest(self) -> float:
        return self.upper if self.fixed is None else self.fixed


@dataclass(frozen=True)
class A0Model:
    """One prior for each historical set, or a single prior whose value all `sets` share. A MAP prior's has none."""

    priors: tuple[A0Prior, ...]
    sets: int
    reach: float = 1.0

    @classmethod
    def fixed(cls, value: float, sets: int) -> "A0Model":
        return cls((A0Prior(fixed=value),), sets)

    @property
    def names(self) -> tuple[str, ...]:
        return ("a0",) if len(self.priors) == 1 else tuple(f"a0[{h}]" for h in range(1, self.sets + 1))

    @property
    def free(self) -> list[int]:
        return [index for index, prior in enumerate(self.priors) if prior.fixed is None]

    @property
    def end(self) -> float:
        """The end of the range of a0 that an analysis covers."""
        return max(self.reach, *(prior.largest for prior in self.priors))

    def powers(self, free: Array) -> Array:
        """Return rows by historical sets of powers, given rows of values for the a0 that are not fixed."""
        values = np.tile([prior.fixed or 0.0 for prior in self.priors], (len(free), 1))
        values[:, self.free] = free
        return np.repeat(values, self.sets // len(self.priors), axis=1)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Return draws by historical sets from the prior."""
        priors = [self.priors[index] for index in self.free]
        free = np.array([prior.upper * rng.beta(prior.alpha, prior.beta, count) for prior in priors])
        return self.powers(free.reshape(len(priors), count).T)
