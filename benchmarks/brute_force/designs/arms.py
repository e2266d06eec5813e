"""The outcomes that an arm can have under some true values of its risk, rate or mean.

Each arm has `outcomes`, with a row of sufficient statistics for each, and `chances(values)`, with a row of their
chances for each true value.
"""

import numpy as np
from scipy import special, stats

TAIL = 1e-8
GOLDEN = (np.sqrt(5) - 1) / 2


class NoArm:
    """The treated arm of a trial that has only one."""

    outcomes = np.zeros((1, 2))

    def chances(self, values):
        return np.ones((len(values), 1))


class Binomial:
    """Events and non-events."""

    def __init__(self, size, values):
        low, high = stats.binom.ppf([TAIL, 1 - TAIL], size, [values.min(), values.max()])
        events = np.arange(max(low, 0), high + 1)
        self.size, self.outcomes = size, np.column_stack([events, size - events])

    def chances(self, values):
        events, rest = self.outcomes.T
        ways = -np.log1p(self.size) - special.betaln(events + 1, rest + 1)
        return np.exp(ways + special.xlogy(events, values[:, None]) + special.xlog1py(rest, -values[:, None]))


class Poisson:
    """Events and exposure."""

    def __init__(self, exposure, values):
        low, high = stats.poisson.ppf([TAIL, 1 - TAIL], exposure * np.array([values.min(), values.max()]))
        events = np.arange(max(low, 0), high + 1)
        self.exposure, self.outcomes = exposure, np.column_stack([events, np.full(len(events), exposure)])

    def chances(self, values):
        events, means = self.outcomes[:, 0], self.exposure * values[:, None]
        return np.exp(special.xlogy(events, means) - means - special.gammaln(events + 1))


class Exponential:
    """Events and total follow-up, from simulated patients.

    Arms are simulated at hazards that span the values, and are reweighted to any hazard by their likelihood. They are
    then sorted by their crude hazard and cut into groups, for each of which its middle member stands.
    """

    def __init__(self, size, values, follow_up, fineness, seed):
        rng, draws = np.random.default_rng([seed, size, fineness]), 12_000 * fineness
        low, high = values.min(), values.max()
        hazards = np.geomspace(low, high, 2 + int(np.log(high / low) * np.sqrt(size)))
        events, time = np.hstack([self._simulated(size, h, draws // len(hazards), follow_up, rng) for h in hazards])
        order = np.argsort((events + 0.5) / time)
        self.events, self.time = events[order], time[order]
        self.log_proposal = special.logsumexp(self._log_likelihood(hazards), axis=0)
        self.starts = np.linspace(0, len(order), 600 * fineness, endpoint=False).astype(int)
        self.outcomes = np.column_stack([self.events, self.time])[self.starts + self.starts[1] // 2]

    @staticmethod
    def _simulated(size, hazard, count, follow_up, rng):
        times, ends = rng.exponential(1 / hazard, (count, size)), follow_up((count, size), rng)
        return np.array([(times <= ends).sum(axis=1), np.minimum(times, ends).sum(axis=1)])

    def _log_likelihood(self, hazards):
        return np.outer(np.log(hazards), self.events) - np.outer(hazards, self.time)

    def chances(self, values):
        return np.add.reduceat(
            special.softmax(self._log_likelihood(values) - self.log_proposal, axis=1), self.starts, 1
        )


class Means:
    """Patients, their mean, and a sum of squares with `df` degrees of freedom.

    The means are evenly spaced, `density` to a standard error. The sums of squares go through their quantiles by
    steps of the golden ratio, so that every few neighbours cover their whole distribution.
    """

    def __init__(self, size, values, sd, df, density):
        self.se = sd / np.sqrt(size)
        means = np.arange(values.min() - 5 * self.se, values.max() + 5 * self.se, self.se / density)
        levels = (np.arange(1, len(means) + 1) * GOLDEN) % 1
        squares = sd**2 * stats.chi2.ppf(levels, df) if df else np.zeros(len(means))
        self.outcomes = np.column_stack([np.full(len(means), size), means, squares])

    def chances(self, values):
        return special.softmax(-0.5 * ((self.outcomes[:, 1] - values[:, None]) / self.se) ** 2, axis=1)
